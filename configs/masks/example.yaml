# An example of a mask for spurious emissions. Copy it, and put in the limits that apply to your product.
format: 1
name: example mask
example: yes   # delete this line in your own

ranges:        # the limit is for the TRP within the bandwidth
  - {start: 380 MHz, stop: 1 GHz, bandwidth: 100 kHz, limit: -36 dBm}
  - {start: 1 GHz, stop: 12.75 GHz, bandwidth: 1 MHz, limit: -30 dBm}
  - {start: 12.75 GHz, stop: 19 GHz, bandwidth: 1 MHz, limit: -30 dBm}
