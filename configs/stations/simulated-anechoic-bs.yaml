# An anechoic chamber for base stations. This one is simulated: to use real instruments, fill in each
# `resource`, delete the `simulation` section at the end, and check the rest against your bench.
format: 1
name: simulated anechoic chamber for base stations

chamber:
  type: anechoic           # or: compact
  range_length: 5 m        # from the centre of rotation to the probe; a DUT needs 2 × size² / λ
  quiet_zone: 0.9 m        # its diameter; a larger DUT is refused

motion:
  type: distributed        # theta moves the probe and phi turns the DUT; or: combined
  theta: {min: 0 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  phi: {min: 0 deg, max: 360 deg, speed: 30 deg/s, settle: 0.5 s}

instruments:               # without a `dut_control`, the operator is asked to set each beam and carrier
  vna:
    driver: keysight-pna
    # resource: TCPIP::192.0.2.11::5025::SOCKET
  analyser:
    driver: rs-fsw
    # resource: TCPIP::192.0.2.12::5025::SOCKET
  positioner:
    driver: ets-emcenter
    # resource: TCPIP::192.0.2.15::inst0::INSTR
    theta: 1A              # the slot and device of each axis
    phi: 1B
  switch:
    driver: keysight-11713
    # resource: TCPIP::192.0.2.16::5025::SOCKET

paths:                     # the contacts to close, from each port of the probe to an instrument
  analyser: {theta: [101], phi: [101, 109]}

reference_antennas:        # copy the certificate
  horn:
    serial: H-0002
    size: 25 cm
    convention: realized   # the figures include the mismatch; or: ieee, with s11 in every row
    certificate:
      - {frequency: 700 MHz, gain: 5.8 dBi, efficiency: -0.9 dB, s11: -10 dB}
      - {frequency: 1000 MHz, gain: 7.2 dBi, efficiency: -0.6 dB, s11: -13 dB}
      - {frequency: 1500 MHz, gain: 8.4 dBi, efficiency: -0.5 dB, s11: -15 dB}
      - {frequency: 2000 MHz, gain: 9.6 dBi, efficiency: -0.4 dB, s11: -17 dB}
      - {frequency: 3000 MHz, gain: 11.2 dBi, efficiency: -0.5 dB, s11: -15 dB}
      - {frequency: 4000 MHz, gain: 11.9 dBi, efficiency: -0.6 dB, s11: -14 dB}
      - {frequency: 6000 MHz, gain: 12.8 dBi, efficiency: -0.7 dB, s11: -12 dB}

equipment:                 # what cannot identify itself; a change here voids stored calibrations
  probe: P-0005
  cable set: C-0005

calibration:
  # store: calibrations    # a folder; runs save calibrations there and reuse valid ones
  valid_for: 365 d

uncertainty:               # these describe the simulator; a real station needs its own
  budget: simulated-anechoic
  budgets: {aclr: simulated-aclr}

simulation:
  seed: 1                  # fixes the station's errors
  dut: {trp: 46 dBm, aclr: 48 dB}   # the ACLR of the base station's worst adjacent channel
