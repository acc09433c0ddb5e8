# The bundled station simulated-reverb, with the error sizes of its `simulation` section.
# Each run adds the row for its independent samples.
format: 1
name: simulated reverberation chamber
simulated: yes
holds_for: {chamber: reverberation}
rows:
  - stage: dut
    source: call box receiver
    value: 0.3 dB
    distribution: rectangular
    when: {quantity: [trp, eirp], path: call-box}
  - stage: dut
    source: call box drift
    value: 0.1 dB
    distribution: u-shaped
    when: {quantity: [trp, eirp], path: call-box}
  - stage: dut
    source: call box level
    value: 0.6 dB
    distribution: rectangular
    when: {quantity: [trs, eis]}
    unless: {path: generator}
  - {stage: dut, source: generator level, value: 0.3 dB, distribution: rectangular, when: {path: generator}}
  - {stage: dut, source: analyser level, value: 0.2 dB, distribution: rectangular, when: {path: analyser}}
  - {stage: dut, source: analyser drift, value: 0.1 dB, distribution: u-shaped, when: {path: analyser}}
  - {stage: dut, source: DUT drift, value: 0.1 dB, distribution: u-shaped, includes: drift}
  - {stage: dut, source: chassis loss, value: 0.05 dB, distribution: normal, note: always a loss}
  # The spread between placements holds the scatter of their means, so the larger of the two counts.
  - stage: dut
    source: chamber uniformity
    distribution: normal
    measured: chamber uniformity
    includes: independent samples

  - {stage: calibration, source: reference antenna certificate, value: 0.3 dB, distribution: rectangular}
  # The linearity is stated over 60 dB, of which this path uses about 30.
  - {stage: calibration, source: network analyser linearity, value: 0.1 dB, distribution: rectangular, sensitivity: 0.5}
