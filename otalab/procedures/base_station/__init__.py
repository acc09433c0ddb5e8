"""A base station's TRP and ACLR in a far-field range, and the limits of TS 38.141-2 that all methods share."""
