# A station says what is in the room. This one is simulated: to use real instruments, fill in each
# `resource`, delete the `simulation` section at the end, and check the rest against your bench.
format: 1
name: simulated anechoic chamber

chamber:
  type: anechoic
  range_length: 5 m        # from the centre of rotation to the probe
  quiet_zone: 0.9 m        # its diameter; a larger DUT is refused
  link_antenna: yes        # keeps the call up while the probe is switched to the analyser

motion:
  type: distributed        # theta moves the probe and phi turns the DUT; or: combined
  # Limits are in the controller's angles and are never exceeded, so they also guard the cables.
  theta: {min: 0 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  phi: {min: 0 deg, max: 360 deg, speed: 30 deg/s, settle: 0.5 s}

# visa_library: "@ivi"     # a vendor's VISA in place of pyvisa-py
instruments:               # list only what you have; a plan that needs more says so
  vna:
    driver: keysight-pna
    # resource: TCPIP::192.0.2.11::5025::SOCKET
  analyser:
    driver: keysight-x-series
    # resource: TCPIP::192.0.2.12::5025::SOCKET
  generator:
    driver: keysight-mxg
    # resource: TCPIP::192.0.2.13::5025::SOCKET
  call_box:
    driver: rs-cmw500
    # resource: TCPIP::192.0.2.14::5025::SOCKET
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
  call_box: {theta: [102], phi: [102, 109]}
  vna: {theta: [103], phi: [103, 109]}

max_power: {generator: 10 dBm, vna: 0 dBm, call_box: -15 dBm}

reference_antennas:        # copy each one's certificate; the first is the default
  horn:
    serial: H-0001
    size: 25 cm
    convention: realized   # the figures include the mismatch; or: ieee, with s11 in every row
    certificate:
      - {frequency: 600 MHz, gain: 5.1 dBi, efficiency: -1.1 dB, s11: -9 dB}
      - {frequency: 900 MHz, gain: 6.9 dBi, efficiency: -0.6 dB, s11: -13 dB}
      - {frequency: 1500 MHz, gain: 8.4 dBi, efficiency: -0.5 dB, s11: -15 dB}
      - {frequency: 2000 MHz, gain: 9.6 dBi, efficiency: -0.4 dB, s11: -17 dB}
      - {frequency: 3000 MHz, gain: 11.2 dBi, efficiency: -0.5 dB, s11: -15 dB}
      - {frequency: 6000 MHz, gain: 12.8 dBi, efficiency: -0.7 dB, s11: -12 dB}
  dipole:
    serial: D-0001
    size: 20 cm
    convention: ieee
    certificate:
      - {frequency: 600 MHz, gain: 1.7 dBi, efficiency: -0.2 dB, s11: -8 dB}
      - {frequency: 2000 MHz, gain: 1.9 dBi, efficiency: -0.25 dB, s11: -11 dB}
      - {frequency: 3000 MHz, gain: 1.9 dBi, efficiency: -0.3 dB, s11: -9 dB}

equipment:                 # what cannot identify itself; a change here voids stored calibrations
  probe: P-0001
  cable set: C-0001

environment: {temperature: 23 °C, humidity: 45 %}    # in the chamber; the report states them

head_liquid:               # as last measured; checked against TS 34.114 table A.1
  - {frequency: 900 MHz, permittivity: 41.9, conductivity: 0.99 S/m}
  - {frequency: 1800 MHz, permittivity: 39.6, conductivity: 1.38 S/m}
  - {frequency: 2100 MHz, permittivity: 39.1, conductivity: 1.55 S/m}
  - {frequency: 2500 MHz, permittivity: 38.4, conductivity: 1.90 S/m}

calibration:
  # store: calibrations    # a folder; runs save calibrations there and reuse valid ones
  valid_for: 365 d
  max_gap: 50 MHz          # losses are interpolated only between frequencies this close

uncertainty:               # YAML, CSV or xlsx files beside this one, or bundled budgets: see `otalab budget`
  budget: simulated-anechoic   # describes the simulator; a real station needs its own
  # budgets: {trp: trp-budget.xlsx, trs: trs-budget.xlsx}

simulation:
  seed: 1                  # fixes the station's errors
  ideal: no                # yes: no errors, though cables, mismatch and the noise floor stay
