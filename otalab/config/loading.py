"""A reverberation chamber's loading, which is what absorbs in it, and how uniform the field was with it."""

from typing import Annotated

from pydantic import Field

from .model import Frequency, Gain, Model, Name, Tolerance

EMPTY = "empty"  # the name of the loading when nothing absorbs
_SEPARATOR = " + "
_DUT_PREFIX = "DUT "


def loading_of(*items: str | None, dut: str | None = None) -> str:
    """The name of the loading that holds these absorbers or loadings and this DUT: `head phantom + DUT phone`."""
    parts = [part for item in items if item for part in _parts_of(item)]
    if dut:
        parts.append(_DUT_PREFIX + dut.replace(_SEPARATOR, "+"))
    return _SEPARATOR.join(dict.fromkeys(parts)) or EMPTY


def items_of(loading: str) -> tuple[list[str], list[str]]:
    """A loading's absorbers, and the names of the DUTs in it."""
    parts = _parts_of(loading)
    absorbers = [part for part in parts if not part.startswith(_DUT_PREFIX)]
    duts = [part.removeprefix(_DUT_PREFIX) for part in parts if part.startswith(_DUT_PREFIX)]
    return absorbers, duts


def _parts_of(loading: str) -> list[str]:
    return [part for part in loading.split(_SEPARATOR) if part != EMPTY]


class Spread(Model):
    """How much the mean transfer differed between placements of the reference antenna, in dB.

    It holds for one frequency and one loading.
    """

    frequency_hz: Frequency
    spread_db: Tolerance
    loading: Name = EMPTY
    directivity_dbi: Gain | None = None  # of that antenna
    well_stirred: bool = True  # every placement met the base-station method's other three tests
    placements: Annotated[int, Field(ge=2)] | None = None  # without them, the spread is taken as it is stated
