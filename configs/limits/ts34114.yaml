# Minimum requirements of 3GPP TS 34.114 beside the head. A result is judged against the test
# requirement: the minimum requirement relaxed by the test tolerance. What is not listed is open.
# For an operator's limits, copy this file and name the copy in the plan's `limits`.
format: 1
name: 3GPP TS 34.114

test_tolerance:
  trp: {mean: 0.7 dB, worst: 1.0 dB}
  trs: {mean: 0.9 dB, worst: 1.2 dB}

# A result whose expanded uncertainty is larger, or not known, is then invalid:
# max_uncertainty: {trp: 1.9 dB, trs: 2.3 dB}

limits:
  # Table 5.2.1
  - {quantity: trp, bands: [I, II, III, IV, VII, IX], power_classes: [3, 3bis], mean: 15 dBm, worst: 13 dBm}
  - {quantity: trp, bands: [I, II, III, IV, VII, IX], power_classes: 4, mean: 13 dBm, worst: 11 dBm}
  - {quantity: trp, bands: [V, VI], power_classes: [3, 3bis], mean: 11 dBm, worst: 9 dBm}
  - {quantity: trp, bands: [V, VI], power_classes: 4, mean: 9 dBm, worst: 7 dBm}
  - {quantity: trp, bands: VIII, power_classes: [3, 3bis], mean: 12 dBm, worst: 10 dBm}
  - {quantity: trp, bands: VIII, power_classes: 4, mean: 10 dBm, worst: 8 dBm}
  # Table 5.3.1
  - {quantity: trp, bands: GSM 850, power_classes: 4, mean: 19.5 dBm, worst: 17.5 dBm}
  - {quantity: trp, bands: [GSM 900, P-GSM 900], power_classes: 4, mean: 20.5 dBm, worst: 18.5 dBm}
  - {quantity: trp, bands: [DCS 1800, PCS 1900], power_classes: 1, mean: 21 dBm, worst: 19 dBm}
  # Table 5.4.1
  - {quantity: trp, bands: [TDD a, TDD e, TDD f], power_classes: 2, mean: 15 dBm, worst: 13 dBm}
  # Table 6.2.1
  - {quantity: trs, bands: [I, IV], mean: -101 dBm, worst: -98 dBm}
  - {quantity: trs, bands: [II, VII], mean: -99 dBm, worst: -96 dBm}
  - {quantity: trs, bands: III, mean: -98 dBm, worst: -95 dBm}
  - {quantity: trs, bands: [V, VI, VIII], mean: -96 dBm, worst: -93 dBm}
  - {quantity: trs, bands: IX, mean: -100 dBm, worst: -97 dBm, unless_band: III}
  # Table 6.3.1
  - {quantity: trs, bands: GSM 850, mean: -98 dBm, worst: -95 dBm}
  - {quantity: trs, bands: [GSM 900, P-GSM 900], mean: -97 dBm, worst: -94 dBm}
  - {quantity: trs, bands: DCS 1800, mean: -99.5 dBm, worst: -96.5 dBm}
  - {quantity: trs, bands: PCS 1900, mean: -98.5 dBm, worst: -95.5 dBm}
  # Table 6.4.1
  - {quantity: trs, bands: [TDD a, TDD e, TDD f], mean: -101 dBm, worst: -100 dBm}
