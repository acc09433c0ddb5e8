"""The SCPI session, and a driver for each instrument family, in a folder for each kind of instrument."""
