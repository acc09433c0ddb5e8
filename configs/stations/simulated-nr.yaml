# An anechoic chamber for NR FR1 handsets, on a CMX500. To use real instruments, give each a `resource` and
# delete the `simulation` section. simulated-anechoic.yaml explains the other keys.
format: 1
name: simulated NR chamber

chamber:
  type: anechoic
  range_length: 2.5 m      # TS 38.161 asks for 0.9 to 1.12 m in these bands
  quiet_zone: 0.3 m
  link_antenna: yes

motion:
  type: distributed
  theta: {min: 0 deg, max: 180 deg, speed: 30 deg/s, settle: 0.5 s}
  phi: {min: 0 deg, max: 360 deg, speed: 30 deg/s, settle: 0.5 s}
  # max_theta: 165 deg     # if the mast hides the pole at 180°; it is then filled in from the last ring

instruments:
  vna: {driver: rs-znb}
  analyser: {driver: rs-fsw}
  call_box: {driver: rs-cmx500}
  positioner: {driver: ets-emcenter, theta: 1A, phi: 1B}
  switch: {driver: keysight-11713}

paths:
  analyser: {theta: [101], phi: [101, 109]}
  call_box: {theta: [102], phi: [102, 109]}

max_power: {vna: 0 dBm, call_box: -15 dBm}

reference_antennas:
  horn:
    serial: H-0003
    size: 25 cm
    convention: realized
    certificate:
      - {frequency: 600 MHz, gain: 5.1 dBi, efficiency: -1.1 dB, s11: -9 dB}
      - {frequency: 900 MHz, gain: 6.9 dBi, efficiency: -0.6 dB, s11: -13 dB}
      - {frequency: 1300 MHz, gain: 8.0 dBi, efficiency: -0.5 dB, s11: -14 dB}
      - {frequency: 1800 MHz, gain: 9.2 dBi, efficiency: -0.4 dB, s11: -16 dB}
      - {frequency: 2600 MHz, gain: 10.7 dBi, efficiency: -0.5 dB, s11: -16 dB}
      - {frequency: 3300 MHz, gain: 11.4 dBi, efficiency: -0.5 dB, s11: -15 dB}
      - {frequency: 4200 MHz, gain: 12.0 dBi, efficiency: -0.6 dB, s11: -14 dB}
      - {frequency: 5000 MHz, gain: 12.4 dBi, efficiency: -0.6 dB, s11: -13 dB}

equipment: {probe: P-0003, cable set: C-0005}

environment: {temperature: 23 °C, humidity: 45 %}

uncertainty: {budget: simulated-anechoic}   # describes the simulator; a real station needs its own

simulation:
  seed: 1
