# A calibration over the reference antenna's whole sphere.
station: simulated-anechoic
calibration: {method: vna, by: efficiency, antenna: dipole, step: 30 deg}
duts: {phone: {size: 12 cm}}
tests:
  - {test: trp, band: FDD I, step: 60 deg}
