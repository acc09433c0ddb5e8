"""Which readings are taken again, and which of them is kept."""

import math

import pytest

from otalab.procedures.metering.outliers import OutlierGuard


def _read(settled, *replies, jump_db=4.0):
    """After some readings that repeat: the value kept of these replies, how many were used, and what was reported."""
    reports, left = [], list(replies)
    guard = OutlierGuard(reports.append, jump_db)
    for level_db in settled:
        guard.read(lambda level_db=level_db: level_db, lambda value: value)
    return guard.read(lambda: left.pop(0), lambda value: value), len(replies) - len(left), reports


@pytest.mark.parametrize(
    ("settled", "level_db", "readings"),
    [
        ([], -20, 2),
        ([-20], -19.1, 1),
        ([-20], -18.9, 2),
        ([-20], -23.9, 1),
        ([-20], -24.1, 2),
        ([-20], None, 2),
        ([-20, -40], -25.9, 2),
        ([-20, -40], -26.1, 1),
    ],
)
def test_only_a_reading_that_could_spoil_a_total_is_taken_again(settled, level_db, readings):
    assert _read(settled, level_db, level_db) == (level_db, readings, [])


def test_a_stirred_field_may_jump():
    assert _read([-20], -50, -50, jump_db=math.inf) == (-50, 1, [])


@pytest.mark.parametrize("stray_db", [0, -60, None])
def test_a_stray_reading_is_replaced_and_reported(stray_db):
    kept_db, readings, (report,) = _read([-20], stray_db, -20.5, -20.5)

    assert (kept_db, readings) == (-20.5, 3)
    assert "did not repeat" in report


@pytest.mark.parametrize(("second_db", "readings"), [(-10.9, 2), (-11.1, 3), (30, 3)])
def test_a_stray_second_reading_does_not_replace_a_sound_first(second_db, readings):
    assert _read([-20], -10, second_db, -10) == (-10, readings, [])
