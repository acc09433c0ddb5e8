"""The tables of technologies from before each had a record of its own."""

from types import MappingProxyType
from typing import Literal, get_args

from otalab.standards.technologies import technologies

Technology = Literal["FDD", "GSM", "TDD", "LTE", "NR"]
# Read-only, since nothing would heed a change.
CRITERIA = MappingProxyType({name: technologies()[name].criterion for name in get_args(Technology)})
BURSTS = MappingProxyType({name: technologies()[name].power.burst for name in ("GSM", "TDD")})
MAX_STEP_DEG = MappingProxyType({"trp": 15.0, "trs": 30.0})
