# The characterisation of a base-station reverberation chamber: four tests at each frequency.
format: 1
name: working-volume
station: simulated-reverb-bs

tests:
  - test: working-volume
    frequencies: [380 MHz, 700 MHz, 1.2 GHz, 2 GHz, 3 GHz, 6 GHz, 12 GHz, 19 GHz]  # at most an octave apart
    directivity: 10 dBi
