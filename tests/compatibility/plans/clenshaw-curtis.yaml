# Weights that need the poles measured too.
station: simulated-anechoic
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: FDD I, step: 45 deg, weights: clenshaw-curtis}
  - {test: trs, band: FDD I, step: 60 deg, weights: clenshaw-curtis}
