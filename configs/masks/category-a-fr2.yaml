# Spurious emissions as TRP, from TS 38.141-2 V18.4.0 clause 6.7.5.2.
# The test ends it at twice the downlink's upper edge, and leaves out the downlink band.
format: 1
name: TS 38.141-2 V18.4.0, category A, FR2
standard: ts38141-2
carriers: {start: 24.25 GHz, stop: 52.6 GHz}

ranges:
  - {start: 30 MHz, stop: 1 GHz, bandwidth: 100 kHz, limit: -13 dBm}
  - {start: 1 GHz, stop: 60 GHz, bandwidth: 1 MHz, limit: -13 dBm}
