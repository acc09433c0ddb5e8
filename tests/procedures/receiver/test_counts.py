"""What counts of strong packets say about a job."""

import pytest

from otalab.engine.journal import Reading
from otalab.procedures.receiver.counts import STRONG_LOSS, count_conditions
from otalab.standards import band_named, technology_of


@pytest.mark.parametrize(
    ("losses", "met"),
    [
        ([], None),
        ([0.07], True),
        ([0.08], False),
        ([0.5, 0.2, 0.0], True),  # two places with bad echoes
        ([0.1, 0.1, 0.1, 0.0], False),  # the bench was mended before a resume, but the early thresholds stay
        ([0.0, 0.1], False),  # or was spoilt
    ],
)
def test_bluetooth_le_may_lose_a_quarter_of_its_criterion(losses, met):
    readings = [Reading({"number": number}, {STRONG_LOSS: loss}) for number, loss in enumerate(losses)]
    conditions = count_conditions(readings, technology_of(band_named("BLE 1M")).criterion)
    assert {each.code: each.met for each in conditions}["lost-packets"] is met
