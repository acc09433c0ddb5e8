# A handset reverberation chamber's nine-position validation, whose spread feeds the uncertainty budget.
format: 1
name: chamber-validation
station: simulated-reverb

tests:
  - test: chamber-validation
    loading: head phantom
    frequencies: [800 MHz, 960 MHz, 1700 MHz, 2200 MHz, 2700 MHz]
