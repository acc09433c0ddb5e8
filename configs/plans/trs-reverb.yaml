# A handset's total radiated sensitivity in a reverberation chamber, one WCDMA channel.
format: 1
name: trs-reverb
station: simulated-reverb

duts:
  phone: {kind: handset, size: 12 cm}

tests:
  - {test: trs, band: FDD I, channel: mid}
