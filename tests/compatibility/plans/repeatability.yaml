# One test made three times on one calibration.
station: simulated-anechoic
duts: {phone: {size: 12 cm}}
tests:
  - {test: repeatability, repetitions: 3, limit: 0.5 dB, of: {test: trp, band: FDD I, step: 60 deg}}
