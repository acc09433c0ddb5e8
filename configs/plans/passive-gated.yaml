# Gain and efficiency of a passive antenna in a room whose wall echoes. A time gate takes the echo out.
format: 1
name: passive-gated
station: simulated-echoing

duts:
  wifi antenna: {kind: antenna, size: 6 cm}

tests:
  - test: passive
    step: 30 deg
    weights: clenshaw-curtis
    frequencies: {start: 1.5 GHz, stop: 3 GHz, points: 51}   # a wide span parts the echo from the direct path
    gate: auto             # or by hand, counted from the direct path: {start: -1 ns, stop: 1.5 ns}
