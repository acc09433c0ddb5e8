"""Motion controllers, a module for each family.

A module holds every role that its family can play: a positioner, the stirrers and turntables of a reverberation
chamber, or the scanner of a planar or cylindrical near-field range.
"""
