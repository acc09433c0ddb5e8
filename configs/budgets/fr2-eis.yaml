# FR2 EIS in the direct far field: 43.5 GHz, a 5 cm antenna anywhere in a 15 cm quiet zone.
# An example, not your station's: copy it, enter your own values and remove `example`.
format: 1
name: FR2 EIS, direct far field
example: yes
holds_for: {quantity: eis, chamber: direct-far-field, from: 24.25 GHz, to: 43.5 GHz}
rows:
  - stage: calibration
    source: mismatch in the conducted step
    value: 0 dB
    distribution: normal
    note: part of the chain mismatch
  - {stage: calibration, source: network analyser in the conducted step, value: 0 dB, distribution: normal, divisor: 2}
  - stage: calibration
    source: reference antenna mismatch
    value: 0 dB
    distribution: normal
    note: part of the chain mismatch
  - {stage: calibration, source: reference feed cable, value: 0.29 dB, distribution: rectangular}
  - {stage: calibration, source: probe gain, common: probe}
  - {stage: calibration, source: network analyser, value: 0.4 dB, distribution: normal, divisor: 2}
  - {stage: calibration, source: reference antenna gain, value: 1.6 dB, distribution: normal, divisor: 2}
  - {stage: calibration, source: quiet zone, value: 1.2 dB, distribution: normal}
  - {stage: calibration, source: reference pointing, value: 0.1 dB, distribution: rectangular}
  - {stage: calibration, source: probe pointing, value: 0.1 dB, distribution: rectangular}
  - {stage: calibration, source: reference displacement, value: 0.05 dB, distribution: rectangular}
  - {stage: calibration, source: amplifier, value: 0 dB, distribution: normal, divisor: 2}
  - {stage: calibration, source: cable twist, value: 0.1 dB, distribution: rectangular}
  - {stage: dut, source: distance, value: 1 dB, distribution: rectangular}
  - {stage: dut, source: quiet zone, value: 1.5 dB, distribution: normal}
  - {stage: dut, source: chain mismatch, value: 0.81 dB, distribution: normal}
  - {stage: dut, source: probe gain, common: probe}
  - {stage: dut, source: gNB emulator level, value: 3.35 dB, distribution: normal, divisor: 2}
  - {stage: dut, source: phase curvature, value: 0 dB, distribution: u-shaped}
  - {stage: dut, source: unknown antenna position, value: 0 dB, distribution: u-shaped, note: part of the quiet zone}
  - {stage: dut, source: DUT pointing, value: 0 dB, distribution: rectangular, note: part of the quiet zone}
  - {stage: dut, source: DUT displacement, value: 0 dB, distribution: rectangular, note: part of the quiet zone}
  - {stage: dut, source: amplifier, value: 2 dB, distribution: normal, divisor: 2}
  - {stage: dut, source: random, value: 0.4 dB, distribution: rectangular}
  - {stage: dut, source: cross-polarisation, value: 0.68 dB, distribution: u-shaped}
