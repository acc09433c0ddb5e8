# The peak EIS alone, from the coarsest search that finds it.
format: 1
station: simulated-fr2
duts: {phone: {kind: handset, size: 5 cm, body: 15 cm}}
tests:
  - {test: fr2, band: n259, channel: high, bandwidth: 100 MHz, step: 60 deg, fine_step: 7.5 deg, measure: [eis]}
