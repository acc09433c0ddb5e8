"""Calls that 0.1 offered in a form that otalab no longer uses. Only `_moved` leads here."""
