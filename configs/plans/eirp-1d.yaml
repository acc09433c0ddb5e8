# A tall base station at 2 m in a 1D compact range; a single probe would need 16 m for its EIRP.
format: 1
name: eirp-1d
station: simulated-1d

duts:
  radio unit: {kind: base-station, size: 1.05 m, width: 26 cm}

tests:
  - test: eirp
    carriers:
      - {frequency: 2120 MHz, bandwidth: 20 MHz}
      - {frequency: 2160 MHz, bandwidth: 20 MHz}
    beams:
      - {name: boresight, theta: 90 deg, phi: 0 deg, declared: 59 dBm}
      - {name: down-tilt, theta: 102 deg, phi: 0 deg, declared: 59 dBm}
      - {name: left, theta: 96 deg, phi: 30 deg, declared: 58.5 dBm}
      - {name: right, theta: 96 deg, phi: -30 deg, declared: 58.5 dBm}
    tolerance: 2.2 dB
