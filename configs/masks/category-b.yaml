# Spurious emissions as TRP, from TS 38.141-2 V18.4.0 clause 6.7.5.2.
# The test ends it at 12.75 GHz, or higher for a downlink above 2.55 GHz, and leaves out the downlink band.
format: 1
name: TS 38.141-2 V18.4.0, category B, FR1
standard: ts38141-2
carriers: {start: 410 MHz, stop: 7125 MHz}
allowance: 9 dB   # added to each limit; copy this file if your region sets another

ranges:
  - {start: 30 MHz, stop: 1 GHz, bandwidth: 100 kHz, limit: -36 dBm}
  - {start: 1 GHz, stop: 26 GHz, bandwidth: 1 MHz, limit: -30 dBm}
