# Gain of an antenna against angle and frequency, on one turntable with a horn that is turned by hand.
format: 1
name: cut-turntable
station: simulated-turntable

duts:
  patch: {kind: antenna, size: 8 cm}

tests:
  - test: cut
    planes: [azimuth]      # add xz or yz, and you are asked to turn the antenna over
    step: 5 deg
    frequencies: {start: 2 GHz, stop: 3 GHz, points: 21}
    if_bandwidth: 100 Hz   # a narrow one keeps the nulls clear of the noise
    # gate: auto           # takes the walls' echoes out; it needs about 201 points
