"""The near-field range (TR 37.842 clause 10.3.1.1.4): calibration, base-station EIRP and antenna gain."""
