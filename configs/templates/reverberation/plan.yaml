# A calibration of the reverberation chamber, then a handset's TRP and TRS.
# A plan says what to measure on which device. The same plan runs on a real and on a simulated station.
format: 1
name: my plan
station: station.yaml

# A real chamber must be validated once, or its results get neither an uncertainty nor a standard's verdict:
#   otalab run chamber-validation --station station.yaml
# Then give that run's calibration.json as the station's `validation`.

duts:
  phone:
    kind: handset
    size: 12 cm               # the largest dimension; the working volume is checked against it

tests:
  - test: trp
    band: FDD I               # or GSM 900, TDD a, LTE 7, ...
    channel: mid              # low, mid, high or an uplink channel number; a list makes a job of each
    position: free-space      # or head-left, head-right
    limit: 18 dBm             # your own; the standard's limits apply beside the head
  - test: trs
    band: FDD I
    channel: mid
    limit: -104 dBm
