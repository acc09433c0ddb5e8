# A campaign whose one pass uses the analyser for TRP and the call box for TRS.
station: simulated-anechoic
duts: {phone: {size: 12 cm, bands: {TDD a: 2}}}
campaign:
  channels: [low, high]
  positions: [head-left]
  tests: [{test: trp, step: 45 deg}, {test: trs, step: 45 deg}]
