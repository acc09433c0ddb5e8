# TR 37.842: the rows for base-station EIRP in a compact range.
# The standard gives no values: copy this file and give each row a `value` and a `distribution`.
format: 1
name: TR 37.842, compact range
holds_for: {quantity: eirp, chamber: [compact, compact-1d]}
rows:
  - {stage: dut, source: DUT alignment and pointing}
  - {stage: dut, source: receiver level}
  - {stage: dut, source: standing wave with the range antenna}
  - {stage: dut, source: leakage and dynamic range}
  - {stage: dut, source: quiet zone ripple}
  - {stage: calibration, source: network analyser}
  - {stage: calibration, source: receive chain mismatch}
  - {stage: calibration, source: variation of the chain's loss}
  - {stage: calibration, source: leakage and dynamic range}
  - {stage: calibration, source: reference feed cable}
  - {stage: calibration, source: reference antenna gain}
  - {stage: calibration, source: positioner alignment}
  - {stage: calibration, source: reference alignment}
  - {stage: calibration, source: rotary joints}
  - {stage: calibration, source: standing wave with the range antenna}
  - {stage: calibration, source: quiet zone}
  - {stage: calibration, source: receiver level}
