# A reverberation chamber for base stations, 380 MHz to 19 GHz. This one is simulated: to use real
# instruments, fill in each `resource`, delete the `simulation` section, and check the rest against your bench.
format: 1
name: simulated reverberation chamber for base stations

chamber:
  type: reverberation
  dimensions: [5 m, 3.8 m, 3 m]
  working_volume: 1.4 m      # its diameter; a larger DUT is refused
  wall_clearance: 0.75 m     # from there to the nearest wall or stirrer: half a wavelength or more
  stirring:                  # a calibration holds only for the sequence that it was made with
    mode: stepped            # or: continuous
    positions: 160           # every fixed antenna is read at each
  # Your own goes here, as `validation: runs/working-volume/calibration.json`. Without one that counts, every
  # calibration characterises the chamber anew.
  validation:                # what a working-volume test found in this simulated room
    simulated: yes
    dimensions: [5 m, 3.8 m, 3 m]
    working_volume: 1.4 m
    stirring: {mode: stepped, positions: 160}
    spreads:
      - {frequency: 380 MHz, spread: 0.30 dB, placements: 6, directivity: 10.2 dBi}
      - {frequency: 700 MHz, spread: 0.29 dB, placements: 6, directivity: 12.4 dBi}
      - {frequency: 1200 MHz, spread: 0.32 dB, placements: 6, directivity: 15.0 dBi}
      - {frequency: 2000 MHz, spread: 0.22 dB, placements: 6, directivity: 17.1 dBi}
      - {frequency: 3000 MHz, spread: 0.26 dB, placements: 6, directivity: 17.2 dBi}
      - {frequency: 6000 MHz, spread: 0.17 dB, placements: 6, directivity: 17.5 dBi}
      - {frequency: 12000 MHz, spread: 0.27 dB, placements: 6, directivity: 16.9 dBi}
      - {frequency: 19000 MHz, spread: 0.33 dB, placements: 6, directivity: 16.2 dBi}

instruments:
  vna:
    driver: keysight-pna
    # resource: TCPIP::192.0.2.11::5025::SOCKET
    cal_set: test cables     # its own two-port calibration, made at their ends
  analyser:
    driver: keysight-x-series
    # resource: TCPIP::192.0.2.12::5025::SOCKET
  stirrer:                   # for a further controller, add another instrument with `axes`
    driver: ets-emcenter-stirrer
    # resource: TCPIP::192.0.2.15::inst0::INSTR
    axes:
      turntable: {device: 1A, min: 0 deg, max: 360 deg}
      wall paddle: {device: 1B, min: 0 deg, max: 360 deg}
      ceiling paddle: {device: 2A, min: 0 deg, max: 360 deg}
  switch:
    driver: keysight-11713
    # resource: TCPIP::192.0.2.16::5025::SOCKET

paths:                       # the contacts to close, from each fixed antenna to an instrument
  analyser: {front: [101], side: [102], rear: [103], top: [104]}

max_power: {vna: 0 dBm}

reference_antennas:          # at least as directive as the DUT; its efficiency is gain over directivity
  horn:
    serial: H-0002
    size: 1.2 m
    convention: ieee
    certificate:
      - {frequency: 380 MHz, gain: 9.9 dBi, directivity: 10.2 dBi, s11: -9 dB}
      - {frequency: 500 MHz, gain: 10.7 dBi, directivity: 11.0 dBi, s11: -10 dB}
      - {frequency: 700 MHz, gain: 12.1 dBi, directivity: 12.4 dBi, s11: -11 dB}
      - {frequency: 1000 MHz, gain: 14.2 dBi, directivity: 14.5 dBi, s11: -13 dB}
      - {frequency: 1400 MHz, gain: 15.2 dBi, directivity: 15.5 dBi, s11: -14 dB}
      - {frequency: 2000 MHz, gain: 16.7 dBi, directivity: 17.1 dBi, s11: -15 dB}
      - {frequency: 3000 MHz, gain: 16.8 dBi, directivity: 17.2 dBi, s11: -14 dB}
      - {frequency: 4200 MHz, gain: 16.8 dBi, directivity: 17.3 dBi, s11: -14 dB}
      - {frequency: 6000 MHz, gain: 16.9 dBi, directivity: 17.5 dBi, s11: -13 dB}
      - {frequency: 9000 MHz, gain: 16.5 dBi, directivity: 17.2 dBi, s11: -12 dB}
      - {frequency: 13000 MHz, gain: 15.9 dBi, directivity: 16.8 dBi, s11: -11 dB}
      - {frequency: 19000 MHz, gain: 15.1 dBi, directivity: 16.2 dBi, s11: -10 dB}

equipment:                   # what cannot identify itself; a change here voids stored calibrations
  fixed antennas: F-0002
  filter and amplifier: A-0001

calibration:
  max_gap: 500 MHz           # the transfer is interpolated only between frequencies this close

uncertainty: {budget: simulated-reverb-bs}

simulation:
  seed: 1                    # fixes the station's errors and its field
  ideal: no                  # yes: no errors, though the field still fades
  stirrer_radius: 1 m        # 1 cm gives too few independent samples
  dut_absorption: 0.03       # m²
  polarisation_imbalance: 0.3 dB
  elevation_imbalance: 0.3 dB
  amplifiers:
    analyser: {gain: 25 dB, stop_band: [2105 MHz, 2175 MHz]}
  spurious:                  # what the base station emits besides its carrier
    - {frequency: 737.28 MHz, trp: -44 dBm}
    - {frequency: 4280 MHz, trp: -34 dBm}
    - {frequency: 6420.3 MHz, trp: -39 dBm}
    - {frequency: 14980 MHz, trp: -43 dBm}
  # A bad chamber:
  # direct_path: 0 dB        # a line of sight
  # interferers: [{frequency: 2140 MHz, trp: 25 dBm}]
  # non_uniformity: 3 dB    # which shows only once the `validation` above is taken out
