"""TRP and TRS of a handset in a call."""

from otalab._moved import keep_old_names

keep_old_names(__name__)
