# TS 34.114 table E.7: a handset's TRP in a reverberation chamber.
# An example, not your station's: copy it, enter your own values and remove `example`.
format: 1
name: TS 34.114 table E.7
example: yes
holds_for: {quantity: trp, chamber: reverberation, to: 4 GHz}
rows:
  - {stage: dut, source: receive chain mismatch, value: 0.05 dB, distribution: u-shaped}
  - {stage: dut, source: chain loss, common: chain}
  - {stage: dut, source: fixed antenna cable, common: cable}
  - {stage: dut, source: fixed antenna gain, common: fixed antenna}
  - {stage: dut, source: receiver level, value: 0.06 dB, distribution: rectangular}
  - stage: dut
    source: chamber statistics
    value: 0.4 dB
    distribution: normal
    includes: [independent samples, chamber uniformity]
  - {stage: dut, source: chassis loss, value: 0.1 dB, distribution: rectangular}
  - {stage: dut, source: DUT power drift, value: 0.2 dB, distribution: rectangular, includes: drift}
  - {stage: dut, source: type of phantom, value: 0 dB, distribution: rectangular}
  - {stage: dut, source: tissue liquid, value: 0.5 dB, distribution: rectangular}
  - {stage: dut, source: DUT holder, value: 0.2 dB, distribution: rectangular}
  - {stage: dut, source: repeatability, value: 0.4 dB, distribution: rectangular}
  - {stage: calibration, source: network analyser, value: 0.5 dB, distribution: rectangular}
  - stage: calibration
    source: chain mismatch
    value: 0 dB
    distribution: u-shaped
    note: part of the network analyser's row
  - stage: calibration
    source: reference antenna mismatch
    value: 0 dB
    distribution: u-shaped
    note: part of the network analyser's row
  - {stage: calibration, source: chain loss, common: chain}
  - {stage: calibration, source: fixed antenna cable, common: cable}
  - {stage: calibration, source: fixed antenna gain, common: fixed antenna}
  - {stage: calibration, source: reference feed cable, value: 0.3 dB, distribution: rectangular}
  - {stage: calibration, source: reference antenna gain, value: 0.5 dB, distribution: rectangular}
  - stage: calibration
    source: chamber statistics
    value: 0.5 dB
    distribution: normal
    includes: [independent samples, chamber uniformity]
