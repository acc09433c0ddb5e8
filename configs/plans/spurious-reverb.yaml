# A base station's spurious emissions from 380 MHz to 19 GHz in a reverberation chamber, against a mask.
format: 1
name: spurious-reverb
station: simulated-reverb-bs

duts:
  radio unit: {kind: base-station, size: 28 cm}

tests:
  - test: spurious
    carrier: {frequency: 2140 MHz, bandwidth: 20 MHz}
    mask: example             # or your own file
    downlink_band: {start: 2110 MHz, stop: 2170 MHz}  # it is left out, with 10 MHz to either side
