# TR 37.842: the rows for base-station EIRP in a near-field range.
# The standard gives no values: copy this file and give each row a `value` and a `distribution`.
format: 1
name: TR 37.842, near-field range
holds_for: {quantity: [eirp, trp], chamber: near-field}
rows:
  - {stage: dut, source: intersection of the axes}
  - {stage: dut, source: orthogonality of the axes}
  - {stage: dut, source: horizontal pointing}
  - {stage: dut, source: probe height}
  - {stage: dut, source: probe pointing}
  - {stage: dut, source: distance}
  - {stage: dut, source: drift of amplitude and phase}
  - {stage: dut, source: noise in amplitude and phase}
  - {stage: dut, source: leakage and crosstalk}
  - {stage: dut, source: amplitude linearity}
  - {stage: dut, source: rotary joints}
  - {stage: dut, source: balance of the channels}
  - {stage: dut, source: probe polarisation}
  - {stage: dut, source: probe pattern}
  - {stage: dut, source: multiple reflections}
  - {stage: dut, source: scattering in the room}
  - {stage: dut, source: scattering by the DUT's support}
  - {stage: dut, source: truncation of the scan}
  - {stage: dut, source: offset of the sampling points}
  - {stage: dut, source: truncation of the modes}
  - {stage: dut, source: positioning}
  - {stage: dut, source: uniformity of the probe array}
  - {stage: dut, source: receive chain mismatch}
  - {stage: dut, source: chain loss}
  - {stage: dut, source: probe gain}
  - {stage: dut, source: "receiver level, stability and linearity"}
  - {stage: dut, source: repeatability of positioning}
  - {stage: dut, source: quiet zone ripple}
  - {stage: calibration, source: network analyser}
  - {stage: calibration, source: receive chain mismatch}
  - {stage: calibration, source: chain loss}
  - {stage: calibration, source: reference antenna mismatch}
  - {stage: calibration, source: reference feed cable}
  - {stage: calibration, source: probe cable}
  - {stage: calibration, source: reference antenna gain}
  - {stage: calibration, source: "reference offset, coupling and phase curvature"}
  - {stage: calibration, source: quiet zone}
