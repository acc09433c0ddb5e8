name: our chamber
chamber: {range_length: 3 m}
motion:
  type: distributed
  theta: {min: 0 deg, max: 165 deg}
  phi: {min: 0 deg, max: 360 deg}
instruments:
  vna: {driver: keysight-pna}
  positioner: {driver: ets-emcenter}
  switch: {driver: "our_lab:SlowRelays"}
paths:
  vna: {theta: [], phi: [109]}
simulation: {seed: 1}
