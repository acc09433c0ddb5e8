# The bundled near-field stations, with the default error sizes.
format: 1
name: simulated near-field range
simulated: yes
holds_for: {chamber: near-field}
rows:
  - {stage: dut, source: analyser level, value: 0.2 dB, distribution: rectangular, when: {path: analyser}}
  - {stage: dut, source: analyser drift, value: 0.1 dB, distribution: u-shaped, when: {path: analyser}}
  - {stage: dut, source: DUT drift, value: 0.1 dB, distribution: u-shaped, includes: drift, when: {path: analyser}}
  # A total averages the ripple over its pattern. One direction keeps all of it, as it does for a small antenna.
  - stage: dut
    source: scattering in the room
    compute: {type: ripple, deviation: 0.25 dB, correlation: 25 deg, same_at_both_ports: yes}
    when: {quantity: [trp, efficiency]}
  - stage: dut
    source: scattering in the room
    compute: {type: ripple, deviation: 0.25 dB, same_at_both_ports: yes}
    unless: {quantity: [trp, efficiency]}
  - stage: dut
    source: cross-polarisation
    compute: {type: cross-polarisation, discrimination: 35 dB}
    sensitivity: 0.7
  - {stage: dut, source: noise and positioning, value: 0.03 dB, distribution: normal}

  - {stage: calibration, source: reference antenna certificate, value: 0.3 dB, distribution: rectangular}
  # The linearity is stated over 60 dB, of which this path uses about 25.
  - {stage: calibration, source: network analyser linearity, value: 0.1 dB, distribution: rectangular, sensitivity: 0.4}
  - {stage: calibration, source: scattering in the room, value: 0.25 dB, distribution: normal, sensitivity: 0.55}
