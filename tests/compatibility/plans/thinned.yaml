# Grids with fewer points near the poles.
station: simulated-anechoic
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: FDD I, step: 30 deg, thin: yes}
  - {test: trs, band: FDD I, step: 45 deg, thin: yes}
