# A handset's total radiated power in a reverberation chamber, one WCDMA channel.
format: 1
name: trp-reverb
station: simulated-reverb

duts:
  phone: {kind: handset, size: 12 cm}

tests:
  - {test: trp, band: FDD I, channel: mid}
