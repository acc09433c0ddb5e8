"""The protocols over which a front end is reached: a raw socket, VXI-11, HiSLIP and a serial line."""
