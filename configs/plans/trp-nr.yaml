# A handset's total radiated power in NR band n78, on the 30° grid of TS 38.161.
format: 1
name: trp-nr
station: simulated-nr

duts:
  phone: {kind: handset, size: 16 cm}

tests:
  - {test: trp, band: NR n78, channel: mid}
