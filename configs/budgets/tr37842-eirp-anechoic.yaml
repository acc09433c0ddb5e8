# TR 37.842: the rows for base-station EIRP in an anechoic chamber.
# The standard gives no values: copy this file and give each row a `value` and a `distribution`.
format: 1
name: TR 37.842, anechoic chamber
holds_for: {quantity: eirp, chamber: anechoic}
rows:
  - {stage: dut, source: phase centre offset from the reference's}
  - {stage: dut, source: DUT pointing}
  - {stage: dut, source: quiet zone}
  - {stage: dut, source: polarisation mismatch}
  - {stage: dut, source: coupling with the probe}
  - {stage: dut, source: phase curvature}
  - {stage: dut, source: receiver level}
  - {stage: dut, source: receive chain mismatch, common: chain}
  - {stage: dut, source: probe cable, common: cable}
  - {stage: dut, source: probe gain, common: probe}
  - {stage: dut, source: random}
  - {stage: calibration, source: receive chain mismatch, common: chain}
  - {stage: calibration, source: reference position and pointing}
  - {stage: calibration, source: mismatch of generator and reference}
  - {stage: calibration, source: quiet zone}
  - {stage: calibration, source: polarisation mismatch}
  - {stage: calibration, source: coupling with the probe}
  - {stage: calibration, source: phase curvature}
  - {stage: calibration, source: receiver level}
  - {stage: calibration, source: generator level}
  - {stage: calibration, source: reference feed cable}
  - {stage: calibration, source: probe cable, common: cable}
  - {stage: calibration, source: reference antenna gain}
  - {stage: calibration, source: probe gain, common: probe}
