# TS 38.161 for n78: the left and the right hand, three channels, TRP and TRS.
format: 1
name: conformance-nr
station: simulated-nr
limits: ts38161               # or a file with an operator's own
keep_going: yes               # a failed job does not cost the night

duts:
  phone:
    size: 16 cm
    width: 75 mm              # picks the hand phantom, and the limits
    bands: {NR n78: 2}        # with its power class
    # transmit_antennas: [lower, upper]   # each gets TRP jobs of its own, and the better one is judged

campaign:
  channels: [low, mid, high]
  positions: [hand-left, hand-right]   # the talk positions are head-hand-left and head-hand-right
  tests: [trp, trs]
