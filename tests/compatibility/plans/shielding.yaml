# The walls' shielding at two points.
station: simulated-anechoic
tests:
  - {test: shielding, frequencies: [800 MHz, 2140 MHz], points: [door, cable panel]}
