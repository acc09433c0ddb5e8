# A calibration without a VNA, of the analyser's path and of the call box's.
station: simulated-anechoic
calibration: {method: generator}
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: FDD I, step: 60 deg}
  - {test: trp, band: FDD I, channel: low, step: 60 deg, receiver: analyser}
