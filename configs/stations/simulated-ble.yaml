# A small chamber with a vector generator, for a Bluetooth LE device in Direct Test Mode. This one is simulated: to
# use real instruments, fill in each `resource`, delete the `simulation` section at the end, and check the rest.
format: 1
name: simulated chamber for Bluetooth LE

chamber:
  type: anechoic
  range_length: 1.5 m      # from the centre of rotation to the probe
  quiet_zone: 0.4 m        # its diameter; a larger DUT is refused

motion:
  type: distributed        # theta moves the probe and phi turns the DUT; or: combined
  theta: {min: 0 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  phi: {min: 0 deg, max: 360 deg, speed: 30 deg/s, settle: 0.5 s}

instruments:
  analyser:
    driver: keysight-x-series    # or: rs-fsv, rs-fsw, siglent-ssa3000x, rigol-dsa800
    # resource: TCPIP::192.0.2.12::5025::SOCKET
  generator:
    driver: keysight-mxg         # a vector model; or: rs-smbv, rs-smw
    # resource: TCPIP::192.0.2.13::5025::SOCKET
  positioner:
    driver: ets-emcenter
    # resource: TCPIP::192.0.2.15::inst0::INSTR
    theta: 1A
    phi: 1B
  switch:
    driver: keysight-11713
    # resource: TCPIP::192.0.2.16::5025::SOCKET
  dut_control:
    driver: ble-two-wire         # or: ble-hci
    # resource: ASRL/dev/ttyUSB0::INSTR
    serial: {baud_rate: 19200}

paths:                     # the contacts to close, from each port of the probe to an instrument
  analyser: {theta: [101], phi: [101, 109]}
  generator: {theta: [102], phi: [102, 109]}

max_power: {generator: 0 dBm}

reference_antennas:
  horn:
    serial: H-0002
    size: 18 cm
    convention: realized
    certificate:
      - {frequency: 800 MHz, gain: 6.3 dBi, efficiency: -0.7 dB}
      - {frequency: 1000 MHz, gain: 7.2 dBi, efficiency: -0.6 dB}
      - {frequency: 2000 MHz, gain: 9.6 dBi, efficiency: -0.4 dB}
      - {frequency: 2500 MHz, gain: 10.5 dBi, efficiency: -0.4 dB}
      - {frequency: 3000 MHz, gain: 11.2 dBi, efficiency: -0.5 dB}
      - {frequency: 6000 MHz, gain: 12.8 dBi, efficiency: -0.7 dB}

uncertainty:
  budget: simulated-anechoic   # describes the simulator; a real station needs its own

simulation:
  seed: 1                  # fixes the station's errors
