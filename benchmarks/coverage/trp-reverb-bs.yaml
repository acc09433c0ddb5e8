# With the fewest placements that characterise the chamber.
format: 1
station: simulated-reverb-bs
calibration: {placements: 3}
duts: {radio unit: {kind: base-station, size: 28 cm}}
tests:
  - {test: trp-bs, carriers: {frequency: 2140 MHz, bandwidth: 20 MHz}, directivity: 16 dBi}
