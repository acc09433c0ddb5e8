# A base station's spurious emissions from 380 MHz to 19 GHz in a reverberation chamber, against a mask.
format: 1
name: spurious-reverb
station: simulated-reverb-bs
calibration: {placements: 3}  # of the reference antenna; the default is 6

duts:
  radio unit: {kind: base-station, size: 28 cm}

tests:
  - test: spurious
    carrier: {frequency: 2140 MHz, bandwidth: 20 MHz}
    mask: example             # or your own file
    exclude: {start: 2100 MHz, stop: 2180 MHz}
