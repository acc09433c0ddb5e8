# One beam on the smallest grid that holds its modes.
format: 1
station: simulated-near-field
calibration: {scan: {extra_modes: 3, drift_checks: 1}}
duts: {radio unit: {kind: base-station, size: 28 cm}}
tests:
  - test: near-field-eirp
    scan: {extra_modes: 3, drift_checks: 2}
    pattern_step: 15 deg
    carriers: {frequency: 2140 MHz, bandwidth: 20 MHz}
    beams: {name: left, theta: 96 deg, phi: 30 deg}
