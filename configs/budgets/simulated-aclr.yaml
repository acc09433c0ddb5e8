# An ACLR in the simulated anechoic chamber. It is a ratio of two TRPs that are read together, so the analyser's level,
# the reference antenna and all drift cancel. The run adds its grid and the analyser's noise.
format: 1
name: ACLR in the simulated anechoic chamber
simulated: yes
holds_for: {chamber: anechoic}
rows:
  - stage: dut
    source: quiet zone
    value: 0.25 dB
    distribution: normal
    sensitivity: 0.5
    note: half of the leakage has a broad pattern, and does not share the beam's ripple
  - {stage: dut, source: reading noise, value: 0.03 dB, distribution: normal, sensitivity: 0.5}
  - {stage: calibration, source: change of the ripple between two channels, value: 0.02 dB, distribution: normal}
