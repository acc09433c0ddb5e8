# Gain and efficiency of a passive antenna over frequency, by substitution for a reference dipole.
format: 1
name: passive-antenna
station: simulated-anechoic
calibration: {method: vna, by: efficiency, antenna: dipole}

duts:
  wifi antenna: {kind: antenna, size: 6 cm}

tests:
  - test: passive
    frequencies: {start: 2200 MHz, stop: 2700 MHz, step: 100 MHz}
    if_bandwidth: 100 Hz   # a narrow one keeps the nulls clear of the noise
