"""The conditions that a DUT's count of packets can be trusted: none in silence, and all of a strong signal's."""

import math
from collections.abc import Sequence

from otalab.engine.journal import Reading
from otalab.gate import Condition
from otalab.standards import Criterion

STRAY_REMEDY = (
    "Shut out other transmitters, and check that the DUT's count starts from zero and takes only good packets."
)
STRONG_LOSS = "strong_loss"  # of a reading's value: the share of the packets that was lost well above the threshold
STRONG_BY_DB, LEAST_STRONG_BY_DB = 15.0, 6.0
_STRAYS_IN_WINDOWS = 0.25  # the share of the criterion's window that foreign packets may take
_STRONG_LOSS_IN_TARGETS = 0.25  # which moves a threshold by less than 0.2 dB
_MOST_LOSSY_PLACES = 2  # echoes can spoil even strong packets at a place


def most_strays(criterion: Criterion) -> int:
    """How many packets that the generator did not send may be in one count."""
    return math.floor(_STRAYS_IN_WINDOWS * criterion.window * criterion.samples)


def stray_condition(strays: int | None, criterion: Criterion) -> Condition:
    """The condition that the DUT counts next to no packets while none is sent. `strays` is None if nobody looked."""
    if strays is None:
        return Condition("stray-packets", "validity", None, "No count was made in silence.", "Measure again.")
    found = f"In the time of {criterion.samples} packets, the DUT counted {strays} while the generator sent none."
    return Condition("stray-packets", "validity", strays <= most_strays(criterion), found, STRAY_REMEDY)


def most_strong_loss(criterion: Criterion) -> float:
    """The share of its packets that a DUT may lose well above its threshold."""
    return _STRONG_LOSS_IN_TARGETS * criterion.target


def _strong_condition(losses: Sequence[float], criterion: Criterion) -> Condition:
    """The condition that packets are lost only because they are weak. Any other loss makes the DUT look deafer."""
    if not losses:
        found = f"No threshold was {LEAST_STRONG_BY_DB:g} dB under the generator's max_power, to count strong packets."
        return Condition("lost-packets", "validity", None, found, "Raise it, or reduce the path's loss.")
    most = most_strong_loss(criterion)
    met = losses[-1] <= most and sum(loss > most for loss in losses) <= _MOST_LOSSY_PLACES
    found = (
        f"Well above its threshold the DUT lost {losses[-1] if met else max(losses):.1%} of the packets, "
        f"and {most:.1%} are allowed."
    )
    remedy = (
        "Lengthen the waveform's gap or the dut_control's 'settle', check that the generator sends the whole count, "
        "and look for interference."
    )
    return Condition("lost-packets", "validity", met, found, remedy)


def count_conditions(readings: Sequence[Reading], criterion: Criterion) -> list[Condition]:
    """Both conditions, from a job's readings."""
    strays = next((int(r.value["stray_packets"]) for r in readings if "stray_packets" in r.value), None)
    losses = [r.value[STRONG_LOSS] for r in readings if STRONG_LOSS in r.value]
    return [stray_condition(strays, criterion), _strong_condition(losses, criterion)]
