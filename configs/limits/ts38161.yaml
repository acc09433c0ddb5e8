# Minimum requirements of 3GPP TS 38.161 V18.0.0 (clauses 6.2.1 and 7.2.1) for stand-alone NR in FR1.
# That version gives only these, in the hand and for handsets over 72 mm wide. What is not listed is open.
# It judges the mean over three channels and both hands, and has no limit for the worst of them.
format: 1
name: 3GPP TS 38.161 V18.0.0 without test tolerances

# The test tolerances belong to TS 38.561, which was not available, so none is applied. To apply them,
# copy this file, add `test_tolerance: {trp: {mean: ... dB}, trs: {mean: ... dB}}`, and name the copy in the plan.

limits:
  - {quantity: trp, bands: n41, power_classes: 2, mean: 12.5 dBm,
     bandwidths: 100 MHz, positions: [hand-left, hand-right], width_above: 72 mm}
  - {quantity: trp, bands: n78, power_classes: 2, mean: 13.0 dBm,
     bandwidths: 100 MHz, positions: [hand-left, hand-right], width_above: 72 mm}
  - {quantity: trs, bands: n41, power_classes: [2, 3], mean: -80.0 dBm,
     bandwidths: 100 MHz, positions: [hand-left, hand-right], width_above: 72 mm}
  - {quantity: trs, bands: n78, power_classes: [2, 3], mean: -81.2 dBm,
     bandwidths: 100 MHz, positions: [hand-left, hand-right], width_above: 72 mm}
