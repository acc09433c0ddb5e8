# The gain of three antennas, none of which is known. Each gets a certificate that a station can use.
format: 1
name: three-antenna
station: simulated-antenna-pair

duts:
  patch: {kind: antenna, size: 8 cm, serial: P-0001}

tests:
  - test: three-antenna
    others:
      - {name: panel, size: 30 cm, serial: A-0001}
      - {name: dipole, size: 6 cm, serial: D-0001}
    frequencies: {start: 2 GHz, stop: 3 GHz, points: 21}
    budget: simulated-three-antenna   # describes the simulator; a real range needs its own
