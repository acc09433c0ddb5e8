# Spurious emissions as TRP, from TS 38.141-2 V18.4.0 clause 6.7.5.2.
# The test ends it at twice the downlink's upper edge, and leaves out the downlink band.
format: 1
name: TS 38.141-2 V18.4.0, category B, n258
standard: ts38141-2
carriers: {start: 24.25 GHz, stop: 27.5 GHz}

ranges:
  - {start: 30 MHz, stop: 1 GHz, bandwidth: 100 kHz, limit: -36 dBm}
  - {start: 1 GHz, stop: 18 GHz, bandwidth: 1 MHz, limit: -30 dBm}
  - {start: 18 GHz, stop: 21 GHz, bandwidth: 10 MHz, limit: -15 dBm}
  - {start: 21 GHz, stop: 22.75 GHz, bandwidth: 10 MHz, limit: -10 dBm}
  - {start: 29 GHz, stop: 30.75 GHz, bandwidth: 10 MHz, limit: -10 dBm}
  - {start: 30.75 GHz, stop: 40.5 GHz, bandwidth: 10 MHz, limit: -15 dBm}
  - {start: 40.5 GHz, stop: 60 GHz, bandwidth: 10 MHz, limit: -20 dBm}
