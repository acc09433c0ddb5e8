# `module:Class` is looked up beside this file, so nothing has to be installed.
station: station.yaml
duts:
  whip: {kind: antenna, size: 6 cm}
tests:
  - {test: "our_lab:HorizonRipple", frequency: 2450 MHz}
