# The bundled station simulated-reverb-bs, with the error sizes of its `simulation` section.
# Each run adds the row for its independent samples.
format: 1
name: simulated reverberation chamber for base stations
simulated: yes
holds_for: {chamber: reverberation}
rows:
  - {stage: dut, source: analyser level, value: 0.2 dB, distribution: rectangular}
  - {stage: dut, source: analyser drift, value: 0.1 dB, distribution: u-shaped}
  - {stage: dut, source: DUT drift, value: 0.1 dB, distribution: u-shaped, includes: drift}
  # The spread between placements holds the scatter of their means, so the larger of the two counts.
  - stage: dut
    source: chamber uniformity
    distribution: normal
    measured: chamber uniformity
    includes: independent samples

  - {stage: calibration, source: reference antenna certificate, value: 0.3 dB, distribution: rectangular}
  # The linearity is stated over 60 dB, of which this path uses about 30.
  - {stage: calibration, source: network analyser linearity, value: 0.1 dB, distribution: rectangular, sensitivity: 0.5}
