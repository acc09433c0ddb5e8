# LTE power on both receivers, and a throughput threshold.
station: simulated-anechoic
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: LTE 7, step: 60 deg}
  - {test: trp, band: LTE 3, bandwidth: 20 MHz, step: 60 deg, receiver: analyser}
  - {test: trs, band: LTE 7, step: 60 deg}
