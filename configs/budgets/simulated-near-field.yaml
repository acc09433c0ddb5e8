# The simulated station of the same name.
format: 1
name: simulated-near-field
simulated: yes
rows:
  - {stage: dut, source: errors of the room}
