# TS 34.114 table E.3: the calibration stage with a generator and an analyser or power meter in place of a VNA.
# These rows replace that stage in tables E.5 and E.6. Mark with `common` what cancels against the DUT stage.
# The standard gives no values: copy this file and give each row a `value` and a `distribution`.
format: 1
name: TS 34.114 table E.3
rows:
  - {stage: calibration, source: measured cable loss}
  - {stage: calibration, source: mismatch of generator and reference}
  - {stage: calibration, source: mismatch of probe and receiver}
  - {stage: calibration, source: generator level}
  - {stage: calibration, source: generator stability}
  - {stage: calibration, source: reference feed cable}
  - {stage: calibration, source: probe cable}
  - {stage: calibration, source: loss of the reference feed cable}
  - {stage: calibration, source: loss of the probe cable}
  - {stage: calibration, source: mismatch at the reference's attenuator}
  - {stage: calibration, source: mismatch at the probe's attenuator}
  - {stage: calibration, source: loss of the reference's attenuator}
  - {stage: calibration, source: loss of the probe's attenuator}
  - {stage: calibration, source: receiver level}
  - {stage: calibration, source: probe gain}
  - {stage: calibration, source: reference antenna gain}
  - {stage: calibration, source: quiet zone}
  - {stage: calibration, source: "reference offset, coupling and phase curvature"}
