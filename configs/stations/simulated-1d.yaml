# A simulated one-dimensional compact range. To use real instruments, give each a `resource`,
# delete the `simulation` section at the end, and check the rest against your bench.
format: 1
name: simulated 1D compact range

chamber:
  type: compact-1d
  range_length: 2 m        # from the centre of rotation to the line of probes
  quiet_zone: 1.1 m        # along the line; across it, the range must be 2 x width^2 / wavelength
  probes: 24
  pitch: 10 cm
  # As set in the combining network; from: otalab probe-weights simulated-1d --frequency 2120MHz --frequency 2160MHz
  # 2120 MHz: 0.29 dB and 1.4 deg peak to peak
  # 2160 MHz: 0.29 dB and 1.7 deg peak to peak
  weights:
    - {level: -19.38 dB, phase: 34.1 deg}
    - {level: -12.77 dB, phase: 52.5 deg}
    - {level: -12.95 dB, phase: 41.4 deg}
    - {level: -9.98 dB, phase: 11.8 deg}
    - {level: -8.28 dB, phase: 1.7 deg}
    - {level: -5.47 dB, phase: -14.9 deg}
    - {level: -4.07 dB, phase: -16.3 deg}
    - {level: -1.39 dB, phase: -17.1 deg}
    - {level: -0.87 dB, phase: -13.7 deg}
    - {level: 0.00 dB, phase: 0.0 deg}
    - {level: -0.22 dB, phase: 1.7 deg}
    - {level: -2.83 dB, phase: -1.3 deg}
    - {level: -2.83 dB, phase: -1.3 deg}
    - {level: -0.22 dB, phase: 1.7 deg}
    - {level: 0.00 dB, phase: 0.0 deg}
    - {level: -0.87 dB, phase: -13.7 deg}
    - {level: -1.39 dB, phase: -17.1 deg}
    - {level: -4.07 dB, phase: -16.3 deg}
    - {level: -5.47 dB, phase: -14.9 deg}
    - {level: -8.28 dB, phase: 1.7 deg}
    - {level: -9.98 dB, phase: 11.8 deg}
    - {level: -12.95 dB, phase: 41.4 deg}
    - {level: -12.77 dB, phase: 52.5 deg}
    - {level: -19.38 dB, phase: 34.1 deg}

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
    size: 25 cm
    convention: ieee       # the gain leaves out the mismatch, which the calibration measures
    certificate:
      - {frequency: 1700 MHz, gain: 9.0 dBi, efficiency: -0.1 dB, s11: -15 dB}
      - {frequency: 2100 MHz, gain: 9.8 dBi, efficiency: -0.1 dB, s11: -19 dB}
      - {frequency: 2700 MHz, gain: 10.9 dBi, efficiency: -0.1 dB, s11: -17 dB}

equipment: {probe line: L-0001, cable set: C-0003}

uncertainty: {budget: simulated-1d}

simulation:
  seed: 1
  errors: {ripple: 0.1 dB}
  horn: {e_plane_tilt: -2 deg, h_plane_tilt: 3 deg, roll: -3 deg}
  array: {rows: 12, columns: 4}
