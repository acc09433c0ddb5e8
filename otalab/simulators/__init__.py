"""A physical model of the chamber, and instruments that measure it over SCPI on loopback.

`rooms` has the kinds of chamber, `devices` what is mounted in them, `model` the parts that all share, and `front_ends`
the instruments. None of it shares code with the analysis that it is there to test.
"""
