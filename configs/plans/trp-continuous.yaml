# TRP read while the turntable moves.
format: 1
name: trp-continuous
station: simulated-anechoic

duts:
  phone: {kind: handset, size: 12 cm}

tests:
  - {test: trp, scan: continuous, band: FDD I, channel: mid}
