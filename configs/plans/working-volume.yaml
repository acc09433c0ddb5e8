# The characterisation of a base-station reverberation chamber: four tests at each frequency.
format: 1
name: working-volume
station: simulated-reverb-bs

tests:
  - test: working-volume
    frequencies: [380 MHz, 1 GHz, 2 GHz, 3 GHz, 6 GHz, 12.75 GHz, 19 GHz]
    directivity: 10 dBi
