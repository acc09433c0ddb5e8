# The simulated station of the same name.
format: 1
name: simulated-reverb
simulated: yes
rows:
  - {stage: dut, source: errors of the room}
