# The three-antenna method in a simulated room, with the default sizes of `simulation.errors`.
# Each gain holds half of each pair's error: √3/2 of errors that differ from pair to pair, and 1/2 of a shared one.
format: 1
name: simulated three-antenna method
simulated: yes
rows:
  - {stage: dut, source: scattering in the room, value: 0.25 dB, distribution: normal, sensitivity: 0.866}
  - {stage: dut, source: network analyser linearity, value: 0.1 dB, distribution: rectangular, sensitivity: 0.5}
  - {stage: dut, source: distance, value: 0.015 dB, distribution: rectangular, sensitivity: 0.866, note: 5 mm in 3 m}
  - {stage: dut, source: repeatability, measured: repeatability, value: 0.03 dB, distribution: normal}
  - {stage: calibration, source: drift of the cables and the VNA, measured: drift, value: 0.1 dB, distribution: u-shaped}
