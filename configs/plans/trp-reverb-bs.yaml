# A base station's total radiated power in a reverberation chamber, with the tests that make it valid.
format: 1
name: trp-reverb-bs
station: simulated-reverb-bs

duts:
  radio unit: {kind: base-station, size: 28 cm}

tests:
  - test: trp-bs
    carriers: [{frequency: 2140 MHz, bandwidth: 20 MHz}]
    directivity: 16 dBi       # the DUT's; the reference antenna must have as much
    declared: 37 dBm
    tolerance: 2 dB
