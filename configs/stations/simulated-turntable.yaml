# A VNA, one turntable and a horn that is turned by hand. This station is simulated: to use real instruments,
# fill in each `resource`, delete the `simulation` section at the end, and check the rest against your bench.
format: 1
name: simulated turntable

chamber:
  range_length: 3 m        # from the turntable's centre to the horn

motion:
  # The turntable turns the antenna about its z axis. Limits are in the controller's angles and are never exceeded.
  phi: {min: -180 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  # Seen from above, a rising angle must turn the table clockwise; if it does not, add `reversed: yes`.
  # Without a motor, add `by_hand: yes` above and delete the positioner.

polarisation: by-hand      # you are asked to turn the horn; or: theta-only (vertical), phi-only (horizontal)

instruments:
  vna:                     # port 1 feeds the antenna, and port 2 takes the horn's cable
    driver: keysight-ena
    # resource: TCPIP::192.0.2.11::5025::SOCKET
  positioner:
    driver: grbl
    # resource: ASRL/dev/ttyUSB0::INSTR
    phi: X                 # the controller's axis

reference_antennas:        # copy its certificate; without one, a cut gives the relative pattern
  horn:
    serial: H-0001
    size: 20 cm
    convention: realized   # the figures include the mismatch; or: ieee, with s11 in every row
    certificate:
      - {frequency: 1000 MHz, gain: 7.2 dBi}
      - {frequency: 1500 MHz, gain: 8.4 dBi}
      - {frequency: 2000 MHz, gain: 9.6 dBi}
      - {frequency: 2500 MHz, gain: 10.5 dBi}
      - {frequency: 3000 MHz, gain: 11.2 dBi}
      - {frequency: 4000 MHz, gain: 11.9 dBi}
      - {frequency: 6000 MHz, gain: 12.8 dBi}

calibration:
  # store: calibrations    # a folder; runs save calibrations there and reuse valid ones
  valid_for: 365 d

uncertainty:
  budget: simulated-anechoic   # describes the simulator; a real station needs its own

simulation:
  seed: 1                  # fixes the station's errors
  dut: {model: patch}      # what the simulated operator mounts
