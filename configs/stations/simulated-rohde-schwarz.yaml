# The anechoic chamber again, on a Rohde & Schwarz bench. To use real instruments, fill in each
# `resource` and delete the `simulation` section. simulated-anechoic.yaml explains the other keys.
format: 1
name: simulated Rohde & Schwarz bench

chamber: {type: anechoic, range_length: 5 m, quiet_zone: 0.9 m, link_antenna: yes}

motion:
  type: distributed
  theta: {min: 0 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  phi: {min: 0 deg, max: 360 deg, speed: 30 deg/s, settle: 0.5 s}

instruments:
  vna:
    driver: rs-znb
    # resource: TCPIP::192.0.2.11::hislip0::INSTR
  analyser:
    driver: rs-fsw
    # resource: TCPIP::192.0.2.12::hislip0::INSTR
  generator:
    driver: rs-smw
    # resource: TCPIP::192.0.2.13::hislip0::INSTR
  call_box:
    driver: rs-cmw500
    # resource: TCPIP::192.0.2.14::hislip0::INSTR
  positioner:
    driver: maturo-ncd
    # resource: TCPIP::192.0.2.15::200::SOCKET
    theta: 3               # the controller's device numbers
    phi: 1
  switch:
    driver: rs-osp
    # resource: TCPIP::192.0.2.16::5025::SOCKET

paths:                     # F01M01(0301) is frame 1, module 1, state 3 of relay 1
  analyser: {theta: ["F01M01(0101)"], phi: ["F01M01(0101)", "F01M01(0102)"]}
  call_box: {theta: ["F01M01(0201)"], phi: ["F01M01(0201)", "F01M01(0102)"]}
  vna: {theta: ["F01M01(0301)"], phi: ["F01M01(0301)", "F01M01(0102)"]}

max_power: {generator: 10 dBm, vna: 0 dBm, call_box: -15 dBm}

reference_antennas:
  horn:
    serial: H-0001
    size: 25 cm
    convention: realized
    certificate:
      - {frequency: 600 MHz, gain: 5.1 dBi, efficiency: -1.1 dB, s11: -9 dB}
      - {frequency: 900 MHz, gain: 6.9 dBi, efficiency: -0.6 dB, s11: -13 dB}
      - {frequency: 1500 MHz, gain: 8.4 dBi, efficiency: -0.5 dB, s11: -15 dB}
      - {frequency: 2000 MHz, gain: 9.6 dBi, efficiency: -0.4 dB, s11: -17 dB}
      - {frequency: 3000 MHz, gain: 11.2 dBi, efficiency: -0.5 dB, s11: -15 dB}
      - {frequency: 6000 MHz, gain: 12.8 dBi, efficiency: -0.7 dB, s11: -12 dB}

uncertainty:
  budget: simulated-anechoic   # describes the simulator; a real station needs its own

simulation:
  seed: 1
