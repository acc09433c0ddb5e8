# The TRP and the peak EIRP of a device that transmits by itself.
# A plan says what to measure on which device. The same plan runs on a real and on a simulated station.
format: 1
name: my plan
station: station.yaml

calibration:
  method: table
  table: path-loss.csv        # from the chamber's maker; this one is the simulator's, which a real station refuses
  # date: 2026-11-30          # when its losses were measured
  # uncertainty: 0.8 dB       # at 95 %, unless the table has a column for it

duts:
  tag:
    kind: transmitter
    size: 4 cm                # the largest dimension

tests:
  - test: trp
    band: BLE 1M              # or 802.15.4 2450, Wi-Fi 11g, LoRa EU868, ...
    channel: mid              # low, mid, high or a number; a list makes a job of each
    # For any other radio, in place of those two:
    # frequency: [2402 MHz, 2480 MHz]
    # bandwidth: 2 MHz
    signal: burst             # or cw, continuous: what the DUT is told to send
    limits:                   # your own, for the power within the burst
      trp: {min: 0 dBm}
      peak_eirp: {max: 12 dBm}
