name: combined axes
chamber: {type: anechoic, range_length: 5 m}
motion:
  type: combined
  theta: {min: -180 deg, max: 180 deg}
  phi: {min: -180 deg, max: 180 deg}
instruments:
  vna: {driver: keysight-pna}
  call_box: {driver: rs-cmw500}
  positioner: {driver: ets-emcenter}
  switch: {driver: keysight-11713}
paths:
  call_box: {theta: [102], phi: [102, 109]}
reference_antennas:
  horn:
    serial: H-0001
    size: 25 cm
    convention: realized
    certificate:
      - {frequency: 1500 MHz, gain: 8.4 dBi}
      - {frequency: 3000 MHz, gain: 11.2 dBi}
simulation:
