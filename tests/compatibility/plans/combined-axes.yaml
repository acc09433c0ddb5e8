# Great circles on a turntable that carries a roll axis, in steps and on the move.
station: stations/combined.yaml
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: FDD I, step: 45 deg}
  - {test: trp, band: FDD I, channel: low, step: 45 deg, scan: continuous}
  - {test: trs, band: FDD I, step: 60 deg}
