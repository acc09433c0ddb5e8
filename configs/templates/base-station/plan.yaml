# A calibration of the range, then a base station's EIRP and TRP against the limits of TS 38.141-2.
# A plan says what to measure on which device. The same plan runs on a real and on a simulated station.
format: 1
name: my plan
station: station.yaml

duts:
  radio unit:
    kind: base-station
    size: 28 cm               # the diagonal of what radiates; the range and the grid follow from it
    # width: 20 cm            # its diagonal across the z axis; a tall unit then needs fewer steps in phi

tests:
  - test: eirp
    carriers: [{frequency: 2140 MHz, bandwidth: 20 MHz}]
    test_model: NR-FR1-TM1.1
    beams:                    # the reference direction, and the widest that it steers to
      - {name: boresight, theta: 90 deg, phi: 0 deg, declared: 62 dBm}
      - {name: left, theta: 96 deg, phi: 30 deg, declared: 61.5 dBm}
    limits: ts38141-2         # or your own `tolerance`
  - test: trp-bs
    carriers: [{frequency: 2140 MHz, bandwidth: 20 MHz}]
    test_model: NR-FR1-TM1.1
    grid: fibonacci           # or equal-step, constant-density, two-cuts, three-cuts, sparse
    declared: 46 dBm
    limits: ts38141-2
    # aclr: yes               # also reads the adjacent channels in each direction
    # station_class: wide-area   # or medium-range, local-area; for the ACLR's absolute limit
