"""What absorbs in a reverberation chamber, and how uniform its field was found to be with it."""

from .model import Frequency, Gain, Model, Name, Tolerance

EMPTY = "empty"
_AND = " + "
_DUT = "DUT "


def loading_of(*items: str | None, dut: str | None = None) -> str:
    """The name of a loading: all that absorbs in the chamber, such as `head phantom + absorbers`."""
    parts = [part for item in items if item for part in item.split(_AND) if part != EMPTY]
    return _AND.join(dict.fromkeys([*parts, *([_DUT + dut.replace(_AND, "+")] if dut else [])])) or EMPTY


def items_of(loading: str) -> tuple[list[str], list[str]]:
    """A loading's absorbers, and the names of the DUTs in it."""
    parts = [part for part in loading.split(_AND) if part != EMPTY]
    return [p for p in parts if not p.startswith(_DUT)], [p.removeprefix(_DUT) for p in parts if p.startswith(_DUT)]


class Spread(Model):
    """How much the mean transfer differed between placements of the reference antenna."""

    frequency_hz: Frequency
    spread_db: Tolerance
    loading: Name = EMPTY
    directivity_dbi: Gain | None = None  # of that antenna
    well_stirred: bool = True  # every placement met the base-station method's other three tests
