# Base-station EIRP per beam in a compact range, calibrated with the VNA and a search for the horn's peak.
format: 1
name: eirp-catr
station: simulated-catr

duts:
  radio unit: {kind: base-station, size: 55 cm}

tests:
  - test: eirp
    carriers:
      - {frequency: 2120 MHz, bandwidth: 20 MHz}
      - {frequency: 2160 MHz, bandwidth: 20 MHz}
    beams:
      - {name: boresight, theta: 90 deg, phi: 0 deg, declared: 56 dBm}
      - {name: down-tilt, theta: 102 deg, phi: 0 deg, declared: 56 dBm}
      - {name: left, theta: 96 deg, phi: 30 deg, declared: 55.5 dBm}
      - {name: right, theta: 96 deg, phi: -30 deg, declared: 55.5 dBm}
    tolerance: 2.2 dB
