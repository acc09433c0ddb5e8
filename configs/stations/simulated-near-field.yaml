# A spherical near-field range with one probe.
# To use real instruments, give each a `resource` and delete the `simulation` section.
format: 1
name: simulated spherical near-field range

chamber:
  type: near-field
  surface: sphere
  distance: 0.5 m          # from the origin to the point that the probe's phases refer to
  phase_reference: yes     # an antenna that moves with the DUT, for VNA port 1
  probe:                   # its co-polar cuts in dB and degrees, from boresight to 180°; or: file: probe.csv
    - start: 600 MHz       # a real probe needs an entry for each band over which its pattern holds
      stop: 6000 MHz
      e_plane: [0, -0.311, -1.283, -3.029, -5.748, -9.738, -15.46, -23.728, -36.542, -99,
        -61.011, -81.153, -99, -74.891, -52.932, -41.338, -34.62, -31.04, -29.91]
      e_phase: [0, 1.37, 5.43, 12.06, 21.06, 32.15, 45, 59.22, 74.37, 90,
        -74.37, -59.22, -45, -32.15, -21.06, -12.06, -5.43, -1.37, 0]
      h_plane: [0, -0.178, -0.742, -1.78, -3.433, -5.899, -9.44, -14.409, -21.335, -31.135,
        -45.805, -71.834, -99, -71.052, -50.618, -40.088, -34.08, -30.907, -29.91]
      h_phase: [0, 1.37, 5.43, 12.06, 21.06, 32.15, 45, 59.22, 74.37, 90,
        105.63, 120.78, 135, 147.85, 158.94, 167.94, 174.57, 178.63, 180]

motion:
  type: distributed
  theta: {min: 0 deg, max: 180 deg}
  phi: {min: 0 deg, max: 360 deg}

instruments:
  vna: {driver: keysight-pna}
  analyser: {driver: keysight-x-series}
  positioner: {driver: ets-emcenter, theta: 1A, phi: 1B}
  switch: {driver: keysight-11713}

paths:                     # the contacts to close, from each port of the probe to an instrument
  analyser: {theta: [101], phi: [101, 109]}
  vna: {theta: [103], phi: [103, 109]}

reference_antennas:
  horn:
    serial: H-0002
    size: 20 cm
    convention: realized
    certificate:
      - {frequency: 600 MHz, gain: 5.1 dBi, s11: -9 dB}
      - {frequency: 1500 MHz, gain: 7.9 dBi, s11: -15 dB}
      - {frequency: 2000 MHz, gain: 9.2 dBi, s11: -17 dB}
      - {frequency: 3000 MHz, gain: 11.2 dBi, s11: -15 dB}
      - {frequency: 6000 MHz, gain: 15.8 dBi, s11: -12 dB}

equipment: {probe: P-0002, cable set: C-0002}

uncertainty: {budget: simulated-near-field}

simulation:
  seed: 1
  ideal: no
