# TRS from the handset's signal reports, tied to four standard measurements.
format: 1
name: trs-normalized
station: simulated-anechoic

duts:
  phone: {kind: handset, size: 12 cm}

tests:
  - {test: trs, search: normalized, band: FDD I, channel: mid}
