# A handset's total radiated sensitivity on a 30° sphere, one WCDMA channel.
format: 1
name: trs-anechoic
station: simulated-anechoic

duts:
  phone: {kind: handset, size: 12 cm}

tests:
  - {test: trs, band: FDD I, channel: mid}
