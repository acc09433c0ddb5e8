# The ripple in the quiet zone, on a coarse grid.
station: simulated-anechoic
tests:
  - {test: quiet-zone, frequencies: [900 MHz, 2 GHz], antenna: dipole, radius: 15 cm, step: 60 deg}
