# A simulated compact antenna test range. To use real instruments, give each a `resource`,
# delete the `simulation` section at the end, and check the rest against your bench.
format: 1
name: simulated compact range

chamber:
  type: compact
  range_length: 3 m        # from the feed to the reflector
  quiet_zone: 1.2 m        # its diameter; a larger DUT is refused
  min_frequency: 1700 MHz
  max_frequency: 40 GHz

motion:
  type: combined           # a theta axis that carries a phi axis
  theta: {min: -180 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  phi: {min: -180 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}

instruments:
  vna: {driver: keysight-pna, cal_set: port1}   # calibrated, for the reflection of the horn
  analyser: {driver: keysight-x-series}
  positioner: {driver: ets-emcenter, theta: 1A, phi: 1B}
  switch: {driver: keysight-11713}

paths:
  analyser: {theta: [101], phi: [101, 109]}

reference_antennas:
  horn:
    serial: SGH-0001
    size: 50 cm
    convention: ieee       # the gain leaves out the mismatch, which the calibration measures
    certificate:
      - {frequency: 1700 MHz, gain: 14.2 dBi, efficiency: -0.1 dB, s11: -15 dB}
      - {frequency: 2100 MHz, gain: 15.7 dBi, efficiency: -0.1 dB, s11: -19 dB}
      - {frequency: 2700 MHz, gain: 17.3 dBi, efficiency: -0.1 dB, s11: -17 dB}

equipment: {feed: F-0001, cable set: C-0002}

uncertainty: {budget: simulated-catr}

simulation:
  seed: 1
  taper: 1 dB              # at the rim of the quiet zone
  edge_ripple: 0.1 dB
  errors: {ripple: 0.1 dB} # from the walls
  horn: {e_plane_tilt: 3 deg, h_plane_tilt: -2 deg, roll: 4 deg, s11: -14 dB}
  array: {rows: 6, columns: 4}
