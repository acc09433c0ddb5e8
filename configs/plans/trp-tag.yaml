# The TRP and the peak EIRP of a Bluetooth LE tag that sends packets by itself.
format: 1
name: trp-tag
station: simulated-tag

duts:
  tag: {kind: transmitter, size: 4 cm}

tests:
  - test: trp
    band: BLE 1M
    channel: mid
