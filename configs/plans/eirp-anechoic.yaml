# Base-station EIRP for each declared beam and carrier, calibrated with generator and analyser.
format: 1
name: eirp-anechoic
station: simulated-anechoic
calibration: {method: generator, by: gain}

duts:
  radio unit: {kind: base-station, size: 28 cm}

tests:
  - test: eirp
    carriers:
      - {frequency: 2120 MHz, bandwidth: 20 MHz}
      - {frequency: 2160 MHz, bandwidth: 20 MHz}
    beams:
      - {name: boresight, theta: 90 deg, phi: 0 deg, declared: 53 dBm}
      - {name: down-tilt, theta: 102 deg, phi: 0 deg, declared: 53 dBm}
      - {name: left, theta: 96 deg, phi: 30 deg, declared: 52.5 dBm}
      - {name: right, theta: 96 deg, phi: -30 deg, declared: 52.5 dBm}
    tolerance: 2.2 dB
