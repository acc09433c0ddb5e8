# The classic stepped sensitivity search, as the baseline for the quicker ones.
format: 1
name: trs-stepped
station: simulated-anechoic

duts:
  phone: {kind: handset, size: 12 cm}

tests:
  - {test: trs, search: stepped, band: FDD I, channel: mid}
