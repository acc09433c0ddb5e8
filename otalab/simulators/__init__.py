"""A physical model of the chamber, and instruments that measure it over SCPI on loopback."""
