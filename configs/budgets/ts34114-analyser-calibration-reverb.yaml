# TS 34.114 table E.3.c: the calibration stage with a generator and an analyser or power meter in place of a VNA.
# These rows replace that stage in tables E.7 and E.8. Mark with `common` what cancels against the DUT stage.
# The standard gives no values: copy this file and give each row a `value` and a `distribution`.
format: 1
name: TS 34.114 table E.3.c
rows:
  - {stage: calibration, source: measured cable loss}
  - {stage: calibration, source: mismatch of generator and reference}
  - {stage: calibration, source: mismatch of fixed antenna and receiver}
  - {stage: calibration, source: generator level}
  - {stage: calibration, source: generator stability}
  - {stage: calibration, source: reference feed cable}
  - {stage: calibration, source: fixed antenna cable}
  - {stage: calibration, source: loss of the reference feed cable}
  - {stage: calibration, source: loss of the fixed antenna cable}
  - {stage: calibration, source: mismatch at the reference's attenuator}
  - {stage: calibration, source: mismatch at the fixed antenna's attenuator}
  - {stage: calibration, source: loss of the reference's attenuator}
  - {stage: calibration, source: loss of the fixed antenna's attenuator}
  - {stage: calibration, source: receiver level}
  - {stage: calibration, source: fixed antenna gain}
  - {stage: calibration, source: reference antenna gain}
  - {stage: calibration, source: chamber statistics}
