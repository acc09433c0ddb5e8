# GSM power on both receivers, and a GSM threshold.
station: simulated-anechoic
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: GSM 900, step: 60 deg, limit: 20 dBm}
  - {test: trp, band: DCS 1800, step: 60 deg, receiver: analyser}
  - {test: trs, band: GSM 900, step: 60 deg}
