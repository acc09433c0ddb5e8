# The bundled station simulated-fr2, with the error sizes of its `simulation` section.
format: 1
name: simulated FR2 range
simulated: yes
holds_for: {chamber: direct-far-field}
rows:
  - {stage: dut, source: call box receiver, value: 0.3 dB, distribution: rectangular, when: {quantity: eirp}}
  - {stage: dut, source: call box drift, value: 0.1 dB, distribution: u-shaped, when: {quantity: eirp}}
  - {stage: dut, source: call box level, value: 0.6 dB, distribution: rectangular, when: {quantity: eis}}
  - {stage: dut, source: DUT drift, value: 0.1 dB, distribution: u-shaped, includes: drift}
  - {stage: dut, source: amplifier drift since the calibration, value: 0.1 dB, distribution: u-shaped, sensitivity: 0.7}
  # A steered beam's peak is broad, so the search settles where the ripple is most favourable. The values serve
  # only before a run, when there is no pattern.
  - stage: dut
    source: quiet zone
    compute: {type: peak-ripple, deviation: 0.25 dB, correlation: 25 deg}
    value: 0.25 dB
    distribution: normal
    when: {quantity: [eis, peak_eirp]}
    unless: {quantity: eis_coverage}
  - stage: dut
    source: quiet zone
    compute: {type: coverage-ripple, deviation: 0.25 dB, correlation: 25 deg}
    value: 0.25 dB
    distribution: normal
    when: {quantity: [eis_coverage, eirp_coverage]}
  - stage: dut
    source: coarse grid
    compute: coverage-grid
    value: 0.25 dB
    distribution: normal
    when: {quantity: [eis_coverage, eirp_coverage]}
  - stage: dut
    source: distance of the DUT's antenna
    compute: {type: distance, offset: 1 cm, range: 85 cm}
    note: its offset is mostly across the beam
  - stage: dut
    source: throughput statistics
    value: 0.04 dB
    distribution: normal
    measured: BER statistics
    when: {quantity: eis}
  - stage: dut
    source: cross-polarisation
    compute: {type: cross-polarisation, discrimination: 35 dB}
    sensitivity: 0.7

  - {stage: calibration, source: reference antenna certificate, value: 0.3 dB, distribution: rectangular}
  # The linearity is stated over 60 dB, of which this path uses about 30.
  - {stage: calibration, source: network analyser linearity, value: 0.1 dB, distribution: rectangular, sensitivity: 0.5}
  - {stage: calibration, source: quiet zone, value: 0.25 dB, distribution: normal, sensitivity: 0.75}
  - stage: calibration
    source: peak search
    value: 0.03 dB
    distribution: normal
    note: its fit picks up ripple and noise
