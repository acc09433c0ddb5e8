"""A verdict that a plug-in gives by a rule of its own: the engine's evidence can only take it away."""

import pytest

from otalab import Condition, Result
from otalab.results import Limit

MET = Condition("alive", "validity", True, "The receiver answers.")
DOUBTFUL = Condition("symmetric", "validity", None, "Nothing changes with φ.")
WRONG = Condition("stuck", "validity", False, "The relay sticks.")


@pytest.mark.parametrize("limit", [None, Limit(lower=250), Limit(lower=0, margin_db=3), Limit(lower=9, margin_db=-3)])
@pytest.mark.parametrize("verdict, in_doubt", [("pass", "none"), ("fail", "fail"), ("none", "none")])
def test_it_stands_unless_a_condition_is_not_met(limit, verdict, in_doubt):
    result = Result("samples", 640, "", verdict=verdict, limit=limit)
    assert [result.given(evidence).verdict for evidence in ([], [MET], [DOUBTFUL], [WRONG])] == [
        verdict,
        verdict,
        in_doubt,
        "invalid",
    ]
