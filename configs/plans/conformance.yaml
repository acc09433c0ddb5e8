# TS 34.114 for one band each of FDD, GSM and TDD: both sides of the head, three channels, TRP and TRS.
format: 1
name: conformance
station: simulated-anechoic   # a list of stations shares the DUTs out between them
limits: ts34114               # or a file with an operator's own
keep_going: yes               # a failed job does not cost the night

duts:
  phone:
    size: 12 cm
    bands: {FDD I: 3, GSM 900: 4, TDD a: 2}   # each with its power class

campaign:
  channels: [low, mid, high]
  positions: [head-left, head-right]
  tests: [trp, trs]
  # exclude: [{band: TDD a, test: trs}]
  # include: [{band: FDD I, channel: mid, position: free-space}]
