"""A gated cut in a whole run: the gate's row in its budget, and its limits under a guard band."""

import pytest
from support import write

import otalab
from otalab.config.quantity_limits import holds_quantity_limits
from otalab.procedures import AntennaCut, Eirp

pytestmark = pytest.mark.slow

PLAN = """\
    station: simulated-echoing
    decision: {rule: guard-band, width: 1 dB}
    duts: {dipole: {kind: antenna, size: 6 cm}}
    tests:
      - test: cut
        step: 45 deg
        frequencies: {start: 1.5 GHz, stop: 3 GHz, points: 41}
        gate: auto
        limits: {front_to_back: {max: 3 dB}}
    """


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gated")
    return otalab.run(write(folder / "plan.yaml", PLAN), out=folder / "run")


def test_a_gate_that_keeps_the_echo_gives_a_larger_uncertainty(run):
    found, too_long = (
        next(r for r in results if (r.quantity, r.frequency_hz) == ("peak_gain", 2.25e9))
        for results in (run.results, otalab.analyze(run.folder, gate="-1 ns to 5 ns"))
    )
    assert too_long.has_flag("gate-echo") and not found.has_flag("gate-echo")
    # An echo at −19 dB has a deviation of 0.69 dB, on the DUT and on the reference antenna.
    assert (too_long.uncertainty_db**2 - found.uncertainty_db**2) ** 0.5 == pytest.approx(1.96 * 0.69 * 2**0.5, abs=0.1)


def test_a_fixed_guard_band_narrows_the_limit_on_a_ratio(run):
    assert {r.limit.upper for r in run.results if r.quantity == "front_to_back"} == {2}


def test_a_file_of_limits_is_not_for_a_test_whose_limits_are_a_standards():
    assert holds_quantity_limits(AntennaCut.model_fields["limits"].annotation)
    assert not holds_quantity_limits(Eirp.model_fields["limits"].annotation)
