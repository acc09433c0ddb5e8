"""The entries of a room's `conditions` that are about the mounted handset."""

HANDSET = "handset"  # stands in an instrument's place, before what has been done to it
# It is as strong and as sensitive with any LTE allocation, as the handset of otalab 0.1.0 was.
IGNORES_ALLOCATION = (HANDSET, "ignores-allocation")
