# Base-station EIRP and TRP from a spherical near-field scan of each beam.
format: 1
name: eirp-near-field
station: simulated-near-field    # or simulated-near-field-array, -cylinder or -plane

duts:
  radio unit: {kind: base-station, size: 28 cm}   # the grid follows from the size

tests:
  - test: near-field-eirp
    carriers: {frequency: 2140 MHz, bandwidth: 20 MHz}
    beams:
      - {name: boresight, theta: 90 deg, phi: 0 deg, declared: 53 dBm}
      - {name: left, theta: 96 deg, phi: 30 deg, declared: 52.5 dBm}
    tolerance: 2.2 dB
