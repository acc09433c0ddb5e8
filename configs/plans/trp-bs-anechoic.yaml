# A base station's total radiated power in an anechoic chamber, against the window of TS 38.141-2.
format: 1
name: trp-bs-anechoic
station: simulated-anechoic-bs

duts:
  radio unit: {kind: base-station, size: 28 cm}   # size: the diagonal of what radiates

tests:
  - test: trp-bs
    carriers: [{frequency: 2140 MHz, bandwidth: 20 MHz}]
    grid: {type: fibonacci, points: 400}   # without `points`, as few as the DUT's size allows: 184
    declared: 46 dBm
    limits: ts38141-2
