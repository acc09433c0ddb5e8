# The simulated station of the same name.
format: 1
name: simulated-fr2
simulated: yes
rows:
  - {stage: dut, source: errors of the room}
