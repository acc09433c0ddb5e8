# Calls that drop in mid-scan. The faults are in recordings.py.
station: simulated-anechoic
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: FDD I, step: 45 deg}
  - {test: trs, band: FDD I, step: 60 deg}
