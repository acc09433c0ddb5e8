# An antenna's gain against angle and frequency. The report opens with its polar plot.
# The same plan runs on a real and on a simulated station:
#   otalab check plan.yaml              # what will be measured, and how long it takes
#   otalab check plan.yaml --connect    # whether the instruments answer
#   otalab run plan.yaml                # asks for each step by hand
format: 1
name: my plan
station: station.yaml

duts:
  my antenna:
    kind: antenna
    size: 8 cm                # the largest dimension; the range length and the step are checked against it

tests:
  - test: cut
    planes: [azimuth]         # around its z axis, with 0° facing the horn; xz and yz ask you to turn it over
    step: 5 deg
    frequencies: {start: 2 GHz, stop: 3 GHz, points: 21}
    # relative: yes           # only the pattern's shape, which needs no reference antenna and no calibration
    # gate: auto              # takes the walls' echoes out; it needs about 201 points
