# A call that drops while the analyser reads. The fault is in recordings.py.
station: simulated-anechoic
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: FDD I, step: 45 deg, receiver: analyser}
