# A VNA and two antenna stands, which is all that the three-antenna method needs. This station is simulated: to use
# a real VNA, fill in its `resource` and delete the `simulation` section at the end.
format: 1
name: simulated pair of stands

chamber:
  range_length: 3 m        # between the two antennas' phase centres

instruments:
  vna:
    driver: keysight-ena
    # resource: TCPIP::192.0.2.11::5025::SOCKET

simulation:
  seed: 1                  # fixes the station's errors
  duts:
    patch: {model: patch}
    panel: {model: array}
