# The total radiated sensitivity of a Bluetooth LE tag, by packet error rate on a 30° sphere.
format: 1
name: trs-ble
station: simulated-ble

duts:
  tag: {kind: transmitter, size: 4 cm}

tests:
  - test: trs
    band: BLE 1M
    channel: mid
    # search: transmit-pattern   # the shortcut: one threshold plus the transmit pattern
