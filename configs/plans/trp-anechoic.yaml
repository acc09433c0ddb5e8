# A handset's total radiated power on a 15° sphere, one WCDMA channel.
format: 1
name: trp-anechoic
station: simulated-anechoic

duts:
  phone: {kind: handset, size: 12 cm}

tests:
  - {test: trp, band: FDD I, channel: mid}
