# Spurious emissions as TRP, from TS 38.141-2 V18.4.0 clause 6.7.5.2.
# The test ends it at twice the downlink's upper edge, and leaves out the downlink band.
format: 1
name: TS 38.141-2 V18.4.0, category B, n259
standard: ts38141-2
carriers: {start: 39.5 GHz, stop: 43.5 GHz}

ranges:
  - {start: 30 MHz, stop: 1 GHz, bandwidth: 100 kHz, limit: -36 dBm}
  - {start: 1 GHz, stop: 18 GHz, bandwidth: 1 MHz, limit: -30 dBm}
  - {start: 18 GHz, stop: 23.5 GHz, bandwidth: 10 MHz, limit: -20 dBm}
  - {start: 23.5 GHz, stop: 35.5 GHz, bandwidth: 10 MHz, limit: -15 dBm}
  - {start: 35.5 GHz, stop: 38 GHz, bandwidth: 10 MHz, limit: -10 dBm}
  - {start: 45 GHz, stop: 47.5 GHz, bandwidth: 10 MHz, limit: -10 dBm}
  - {start: 47.5 GHz, stop: 59.5 GHz, bandwidth: 10 MHz, limit: -15 dBm}
  - {start: 59.5 GHz, stop: 60 GHz, bandwidth: 10 MHz, limit: -20 dBm}
