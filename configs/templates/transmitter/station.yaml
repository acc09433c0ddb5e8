# A small chamber with a spectrum analyser, for a device that transmits by itself. This one is simulated: to use
# real instruments, fill in each `resource`, delete the `simulation` section at the end, and check the rest.
format: 1
name: simulated small chamber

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
    driver: siglent-ssa3000x     # or: rigol-dsa800, keysight-x-series, rs-fsv, rs-fsw
    # resource: TCPIP::192.0.2.12::5025::SOCKET
  positioner:
    driver: ets-emcenter
    # resource: TCPIP::192.0.2.15::inst0::INSTR
    theta: 1A
    phi: 1B
  switch:
    driver: keysight-11713
    # resource: TCPIP::192.0.2.16::5025::SOCKET
  # Without a `dut_control`, the operator is asked to start and stop the DUT. The manual's page
  # on DUT control has the drivers for a serial port, a script and Direct Test Mode.

paths:                     # the contacts to close, from each port of the probe to an instrument
  analyser: {theta: [101], phi: [101, 109]}

uncertainty:
  budget: simulated-anechoic   # describes the simulator; a real station needs its own

simulation:
  seed: 1                  # fixes the station's errors, and the DUT's crystal within ±40 ppm
