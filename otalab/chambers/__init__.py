"""The kinds of chamber that a station file can name under `chamber`."""
