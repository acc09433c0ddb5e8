# A calibration, then a base station's EIRP and a handset's TRP and TRS.
# A plan says what to measure on which device. The same plan runs on a real and on a simulated station.
format: 1
name: quickstart
station: simulated-anechoic   # a file beside this one, or a bundled station; --station overrides it

calibration:                  # made at the frequencies and on the paths that the tests need
  method: vna                 # or: generator
  by: gain                    # or: efficiency
  # file: calibration.json    # in place of the two keys above, to use a stored calibration

duts:
  radio unit:
    kind: base-station
    size: 28 cm               # the largest dimension; the range length and the grid are checked against it
  phone:
    kind: handset
    size: 12 cm

tests:
  - test: eirp
    dut: radio unit
    carriers: [{frequency: 2140 MHz, bandwidth: 20 MHz}]
    beams: [{name: boresight, theta: 90 deg, phi: 0 deg, declared: 53 dBm}]
    tolerance: 2.2 dB
  - test: trp
    dut: phone
    band: FDD I               # or GSM 900, TDD a, LTE 7, ...
    channel: mid              # low, mid, high or an uplink channel number; a list makes a job of each
    position: free-space      # or head-left, head-right, laptop-ground-plane
    limit: 18 dBm             # your own; the standard's limits apply beside the head
  - test: trs
    dut: phone
    band: FDD I
    channel: mid
    limit: -104 dBm
