# An NR handset at 43 GHz: beam-peak search, then peak and spherical coverage of EIS and EIRP.
format: 1
name: eis-fr2
station: simulated-fr2

duts:
  phone: {kind: handset, size: 5 cm, body: 15 cm}   # size: the largest of its antenna arrays

tests:
  - test: fr2
    band: n259
    channel: high
    bandwidth: 100 MHz
    step: 15 deg           # of the grid; the peak is then refined to 3.75 deg
    limits:                # examples; for those of TS 38.101-2, give `power_class: 3` and `grid: constant-density`
      eis: -82 dBm
      eis_coverage: -70 dBm
      peak_eirp: 19 dBm
      eirp_coverage: 8 dBm
