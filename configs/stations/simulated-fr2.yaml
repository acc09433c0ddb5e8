# A simulated direct far-field range for NR FR2. To use real instruments, give each a `resource`,
# delete the `simulation` section at the end, and check the rest against your bench.
format: 1
name: simulated FR2 range

chamber:
  type: direct-far-field
  range_length: 80.5 cm    # an antenna of 5 cm anywhere in the quiet zone needs 80.05 cm at 43.5 GHz
  quiet_zone: 15 cm

motion:
  type: combined           # a theta axis that carries a phi axis
  theta: {min: -180 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  phi: {min: -180 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}

instruments:
  vna: {driver: keysight-pna}
  call_box: {driver: rs-cmx500}
  positioner: {driver: ets-emcenter, theta: 1A, phi: 1B}
  switch: {driver: keysight-11713}

paths:                     # the switch and the amplifiers are part of the path, and are calibrated with it
  call_box: {theta: [102], phi: [102, 109]}

max_power: {vna: 0 dBm, call_box: -10 dBm}

reference_antennas:
  horn:
    serial: SGH-0002
    size: 3 cm
    convention: realized
    certificate:
      - {frequency: 24 GHz, gain: 13.6 dBi, efficiency: -0.2 dB, s11: -18 dB}
      - {frequency: 33 GHz, gain: 15.2 dBi, efficiency: -0.2 dB, s11: -21 dB}
      - {frequency: 44 GHz, gain: 16.9 dBi, efficiency: -0.3 dB, s11: -19 dB}

equipment: {probe: P-0002, amplifier unit: A-0001, cable set: C-0004}

uncertainty: {budget: simulated-fr2}

simulation:
  seed: 1
  uplink_gain: 22 dB
  downlink_gain: 31 dB
  horn: {e_plane_tilt: 2 deg, h_plane_tilt: 1 deg, roll: -2 deg}
