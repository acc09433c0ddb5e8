# A base station's TRP and spurious emissions in a reverberation chamber, 380 MHz to 19 GHz.
# The figures are 3GPP's; they hold only for results that pass the method's validity tests.
format: 1
name: base station, reverberation chamber
example: yes
holds_for: {quantity: trp, chamber: reverberation}
rows:
  - stage: dut
    source: receiver level
    value:
      - {from: 380 MHz, to: 3 GHz, value: 0.14 dB}
      - {to: 12.75 GHz, value: 0.26 dB}
      - {to: 19 GHz, value: 0.37 dB}
    distribution: normal
  - stage: dut
    source: receive chain mismatch
    value:
      - {from: 380 MHz, to: 3.8 GHz, value: 0.2 dB}
      - {to: 19 GHz, value: 0.45 dB}
    distribution: u-shaped
  - {stage: dut, source: random, value: 0 dB, distribution: rectangular}
  - {stage: calibration, source: reference efficiency, value: 0.5 dB, distribution: normal}
  - stage: calibration
    source: mean of reference mismatch
    value: 0.27 dB
    distribution: normal
    includes: independent samples
  - {stage: calibration, source: line of sight, value: 0.14 dB, distribution: rectangular}
  - stage: calibration
    source: network analyser
    value:
      - {from: 380 MHz, to: 3 GHz, value: 0.13 dB}
      - {to: 19 GHz, value: 0.2 dB}
    distribution: normal
  - {stage: calibration, source: reference feed cable, value: 0.2 dB, distribution: normal}
  - stage: calibration
    source: mean of transfer function
    value: 0.27 dB
    distribution: normal
    includes: independent samples
  - {stage: calibration, source: uniformity, value: 1.5 dB, distribution: normal, includes: chamber uniformity}
