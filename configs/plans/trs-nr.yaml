# A handset's total radiated sensitivity in NR band n78, on the 45° grid of TS 38.161.
format: 1
name: trs-nr
station: simulated-nr

duts:
  phone: {kind: handset, size: 16 cm}

tests:
  - {test: trs, band: NR n78, channel: mid}
