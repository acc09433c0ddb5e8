name: our range
chamber: {type: anechoic, range_length: 5 m, link_antenna: yes}
motion:
  type: distributed
  theta: {min: 0 deg, max: 180 deg}
  phi: {min: 0 deg, max: 360 deg}
instruments:
  vna: {driver: keysight-pna}
  analyser: {driver: keysight-x-series}
  call_box: {driver: rs-cmw500}
  positioner: {driver: ets-emcenter}
  switch: {driver: keysight-11713}
paths:
  analyser: {theta: [101], phi: [101, 109]}
  call_box: {theta: [102], phi: [102, 109]}
  vna: {theta: [103], phi: [103, 109]}
reference_antennas:
  horn:
    serial: H-1
    size: 25 cm
    convention: realized
    certificate:
      - {frequency: 1500 MHz, gain: 8.4 dBi}
      - {frequency: 3000 MHz, gain: 11.2 dBi}
simulation: {ideal: yes}
