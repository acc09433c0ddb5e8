# The bundled station simulated-1d, with the error sizes of its `simulation` section.
format: 1
name: simulated 1D compact range
simulated: yes
holds_for: {chamber: compact-1d}
rows:
  - {stage: dut, source: analyser level, value: 0.2 dB, distribution: rectangular}
  - {stage: dut, source: analyser drift, value: 0.1 dB, distribution: u-shaped}
  - {stage: dut, source: DUT drift, value: 0.1 dB, distribution: u-shaped, includes: drift}
  - {stage: dut, source: reading noise, compute: {type: ripple, deviation: 0.03 dB}}
  # Each port has its own ripple, and the DUT shares its power between the two.
  - {stage: dut, source: ripple from the walls, compute: {type: ripple, deviation: 0.1 dB}}
  - {stage: dut, source: flatness of the plane wave, value: 0.02 dB, distribution: normal}
  - stage: dut
    source: errors of the probes' weights
    value: 0.15 dB
    distribution: rectangular
    sensitivity: 0.25
    note: 24 probes average them
  - stage: dut
    source: cross-polarisation
    compute: {type: cross-polarisation, discrimination: 35 dB}
    sensitivity: 0.7

  - {stage: calibration, source: reference antenna certificate, value: 0.3 dB, distribution: rectangular}
  # The linearity is stated over 60 dB, of which this path uses about 35.
  - {stage: calibration, source: network analyser linearity, value: 0.1 dB, distribution: rectangular, sensitivity: 0.6}
  - {stage: calibration, source: ripple from the walls, compute: {type: ripple, deviation: 0.1 dB}}
  - stage: calibration
    source: peak search
    value: 0.03 dB
    distribution: normal
    note: its fit picks up ripple and noise
