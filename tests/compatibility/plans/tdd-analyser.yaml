# TDD bursts on the analyser, and a TDD threshold.
station: simulated-anechoic
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: TDD a, step: 45 deg}
  - {test: trs, band: TDD a, step: 60 deg}
