# A small two-axis range for antennas, with a bare wall beside it. This station is simulated: to use real
# instruments, fill in each `resource`, delete the `simulation` section at the end, and check the rest.
format: 1
name: simulated echoing room

chamber:
  range_length: 3 m

motion:
  type: distributed
  theta: {min: 0 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  phi: {min: 0 deg, max: 360 deg, speed: 30 deg/s, settle: 0.5 s}

instruments:
  vna:
    driver: keysight-pna
    # resource: TCPIP::192.0.2.11::5025::SOCKET
    cal_set: two-port      # the VNA's own calibration, which only a test with `s11: yes` needs
  positioner:
    driver: ets-emcenter
    # resource: TCPIP::192.0.2.15::inst0::INSTR
    theta: 1A
    phi: 1B
  switch:
    driver: keysight-11713
    # resource: TCPIP::192.0.2.16::5025::SOCKET

paths:
  vna: {theta: [103], phi: [103, 109]}

reference_antennas:
  horn:
    serial: H-0002
    size: 20 cm
    convention: realized
    certificate:
      - {frequency: 1000 MHz, gain: 7.2 dBi}
      - {frequency: 1500 MHz, gain: 8.4 dBi}
      - {frequency: 2000 MHz, gain: 9.6 dBi}
      - {frequency: 3000 MHz, gain: 11.2 dBi}
      - {frequency: 4000 MHz, gain: 11.9 dBi}
      - {frequency: 6000 MHz, gain: 12.8 dBi}

uncertainty:
  budget: simulated-anechoic   # describes the simulator without the echo; a real station needs its own

simulation:
  seed: 1
  # It comes 2.8 ns late. The horn sees it too, so the calibration cancels half and leaves a dipole 0.5 dB of ripple.
  echoes: {wall: 1.2 m, level: -19 dB}
