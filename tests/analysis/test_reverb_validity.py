"""Both sides of each limit of the reverberation methods. The limits are written out as the sources give them."""

from dataclasses import replace

import numpy as np
import pytest

from otalab.analysis import reverb_validity as validity
from otalab.analysis.reverb import SampleCount, k_factor_db, uniformity_uncertainty_db, worst_k_factor_db
from otalab.analysis.reverb_liveness import (
    answers_to_antennas,
    answers_to_stirrers,
    no_strays,
    standstill_scatter_db,
    stirring_conditions,
)
from otalab.analysis.reverb_transfer import Placement, Transfer, reference_transfer, spread_over, transfer_at
from otalab.config.loading import Spread
from otalab.config.reference import ReferenceAntenna
from otalab.results import Limit, Result

GOOD = Transfer("analyser", "empty", 2e9, {"a": -20}, {"a": -2}, 300, 300, -25, 30)
ANTENNAS = ["a", "b", "c", "d"]


def gaussian(*shape, seed=1):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def faded_db(*shape, seed=1):
    return 20 * np.log10(np.abs(gaussian(*shape, seed=seed)))


def verdict(*findings):
    passing = Result("trp", 37, "dBm").judged(Limit(lower=35, is_standard=True))
    return validity.with_validity(passing, findings).verdict


@pytest.mark.parametrize(
    ("figure", "inside", "outside"),
    [("independent", 250, 249.9), ("k_factor_db", -15.01, -15), ("dynamic_range_db", 20, 19.99)],
)
def test_the_reference_of_a_base_station(figure, inside, outside):
    assert verdict(*validity.reference_findings(replace(GOOD, **{figure: inside}))) == "pass"
    assert verdict(*validity.reference_findings(replace(GOOD, **{figure: outside}))) == "invalid"


@pytest.mark.parametrize(("limit", "needed"), [(validity.HANDSET_SAMPLES, 100), (validity.BASE_STATION_SAMPLES, 250)])
def test_independent_samples(limit, needed):
    for independent, expected in ((needed, "pass"), (needed - 0.1, "invalid")):
        count = SampleCount(400, independent, independent, np.ones(1), 0.3)
        assert verdict(validity.sample_finding(count, limit)) == expected
        assert verdict(validity.calibration_sample_finding(replace(GOOD, independent=independent), limit)) == expected


def test_the_dut_is_20_db_above_the_ambient():
    assert [verdict(validity.ambient_finding(above_db)) for above_db in (20, 19.99)] == ["pass", "invalid"]


# The 5 % points of χ² with 2, 5 and 8 degrees of freedom are 0.1026, 1.145 and 2.733.
@pytest.mark.parametrize(
    ("spread_db", "placements", "expected"),
    [
        (1.49, None, "pass"),
        (1.5, None, "invalid"),
        (0.33, 3, "pass"),
        (0.35, 3, "none"),
        (0.71, 6, "pass"),
        (0.73, 6, "none"),
        (0.87, 9, "pass"),
        (0.89, 9, "none"),
        (1.49, 9, "none"),
        (1.5, 3, "invalid"),
    ],
)
def test_uniformity_is_decided_only_by_enough_placements(spread_db, placements, expected):
    assert verdict(validity.uniformity_finding(spread_db, placements)) == expected


def test_an_undecided_uniformity_says_how_many_placements_it_takes():
    assert validity.uniformity_finding(0.87, 3).remedy.endswith("it takes 9.")


def test_three_placements_seldom_accept_a_chamber_of_2_5_db():
    spreads_db = np.random.default_rng(1).normal(0, 2.5, (1000, 3)).std(axis=1, ddof=1)
    assert np.mean(spreads_db < 1.5) > 0.25
    assert np.mean([bool(validity.uniformity_finding(each, 3).check.passed) for each in spreads_db]) < 0.03


def test_one_fixed_antenna_with_a_direct_path_is_not_hidden_by_three_without():
    s21 = gaussian(400, 4, 1)
    s21 -= s21.mean(axis=0)
    s21[:, 2] += 10 ** (-10 / 20)
    assert k_factor_db(s21) < -15
    assert worst_k_factor_db([s21]) == pytest.approx(-10, abs=0.6)


@pytest.mark.parametrize(("k_db", "fails"), [(-10, True), (-10.9, True), (-11.1, False)])
def test_a_strong_direct_path_at_one_antenna_counts_however_few_the_positions(k_db, fails):
    s21 = gaussian(70, 4, 1)
    s21 = (s21 - s21.mean(axis=0)) / s21.std(axis=0)
    s21[:, 2] += 10 ** (k_db / 20)
    assert k_factor_db(s21) < -15
    assert (worst_k_factor_db([s21]) >= -15) == fails


def test_a_weak_direct_path_at_one_antenna_shows_over_several_placements():
    placements = [gaussian(160, 4, 1, seed=seed) for seed in range(6)]
    for s21 in placements:
        s21 -= s21.mean(axis=0)
        s21[:, 0] += 10 ** (-14 / 20)
    assert worst_k_factor_db(placements[:1]) < -15
    assert worst_k_factor_db(placements) == pytest.approx(-14, abs=0.6)


def test_chance_is_not_taken_for_a_direct_path():
    fields = [gaussian(160, 4, 1, seed=seed) for seed in range(200)]
    assert any(k_factor_db(s21[:, antenna]) > -15 for s21 in fields for antenna in range(4))
    assert max(worst_k_factor_db([s21]) for s21 in fields) < -15


def test_the_spread_is_taken_without_frequency_stirring_and_the_level_with_it():
    rows = [{"frequency": frequency, "efficiency": "0 dB"} for frequency in ("1 GHz", "3 GHz")]
    antenna = ReferenceAntenna.model_validate(
        {"serial": "1", "size": 0.1, "convention": "realized", "certificate": rows}
    )
    placements = []
    for centre in (0.5, 1, 2):  # the three points have a mean of 1 at each placement
        power = np.array([(3 - centre) / 2, centre, (3 - centre) / 2])
        placements.append(Placement(np.sqrt(power) * np.ones((20, 4, 1)) + 0j, np.ones(3), np.ones((4, 3))))
    transfer = reference_transfer(("analyser", "empty", 2e9), placements, ANTENNAS, antenna, 0)
    assert (transfer.spread_db, transfer.mean_db) == pytest.approx((3.0103, 0), abs=1e-4)


@pytest.mark.parametrize(("upper_mhz", "is_covered"), [(4000, True), (4001, False)])
def test_validated_frequencies_may_be_an_octave_apart(upper_mhz, is_covered):
    rows = [Spread.model_validate({"frequency": f"{mhz} MHz", "spread": "0.3 dB"}) for mhz in (2000, upper_mhz)]
    assert (spread_over(rows, "empty", 2140e6, 2140e6) is not None) == is_covered
    assert spread_over(rows, "empty", 2000e6, 2000e6) is not None


@pytest.mark.parametrize(("step_db", "is_an_edge"), [(2.9, False), (3.1, True)])
def test_a_transfer_is_not_interpolated_across_a_filters_edge(step_db, is_an_edge):
    held = [GOOD, replace(GOOD, frequency_hz=2.1e9, feed_db={"a": -2 - step_db})]
    assert bool(validity.filter_edge_conditions(transfer_at(held, 2.05e9, 1e9).cable_step_db)) == is_an_edge
    assert not validity.filter_edge_conditions(transfer_at(held, 2.1e9, 1e9).cable_step_db)


@pytest.mark.parametrize(("still", "is_alive"), [(7, True), (8, False)])
def test_stirrers_may_not_stand_still_for_a_twentieth_of_the_sequence(still, is_alive):
    levels_db = faded_db(160, 4)
    levels_db[-still:] = levels_db[-still] + np.random.default_rng(2).normal(0, 0.1, (still, 4))
    assert answers_to_stirrers(levels_db, 0.1).met is is_alive


def test_a_wide_carrier_that_fades_little_is_stirred_but_noise_of_its_size_is_not():
    levels_db = np.random.default_rng(1).normal(0, 0.3, (160, 4))
    assert answers_to_stirrers(levels_db, 0.02).met
    assert answers_to_antennas(levels_db, 0.02).met
    assert not answers_to_stirrers(levels_db, 0.3).met


def test_antennas_that_read_alike_are_a_stuck_relay():
    levels_db = faded_db(40, 4)
    assert answers_to_antennas(levels_db, 0.02).met is True
    assert answers_to_antennas(np.repeat(levels_db[:, :1], 4, axis=1), 0.02).met is False


@pytest.mark.parametrize(("peak", "is_fading"), [(21.7, True), (21.9, False)])
def test_a_reading_may_stand_out_only_as_far_as_rayleigh_fading_allows(peak, is_fading):
    # One of 440 exponential samples exceeds 21.8 times the mean of 109 others once in a million runs.
    power = np.full((110, 4), 3.0)
    power[7, 1] *= peak
    assert no_strays(power).met is is_fading


@pytest.mark.parametrize("placements", [1, 6])
def test_the_uniformity_counts_for_the_duts_place_and_for_the_references(placements):
    places_db = np.random.default_rng(1).normal(0, 0.5, (20_000, 1 + placements))
    errors_db = places_db[:, 0] - places_db[:, 1:].mean(axis=1)
    assert uniformity_uncertainty_db(0.5, placements) == pytest.approx(errors_db.std(), rel=0.02)


@pytest.mark.parametrize(("still", "is_alive"), [(4, True), (5, False)])
def test_a_short_sequence_may_not_stand_still_for_16_steps_of_all_antennas(still, is_alive):
    levels_db = faded_db(20, 4)
    levels_db[10 : 10 + still] = levels_db[10]
    stirrers, antennas = stirring_conditions(levels_db, 0.02)
    assert (stirrers.met, antennas.met) == (is_alive, True)
    assert stirrers.found.startswith("From position 11 on") != is_alive


@pytest.mark.parametrize(("scatter_db", "needed_db"), [(0, 0.1), (0.1, 0.6), (1, 1.5)])
def test_stirring_must_span_six_scatters_but_between_0_1_and_1_5_db(scatter_db, needed_db):
    steps = np.resize([[0], [1]], (20, 1))
    assert answers_to_stirrers(steps * 1.01 * needed_db, scatter_db).met
    assert not answers_to_stirrers(steps * 0.99 * needed_db, scatter_db).met


def test_nulls_are_not_taken_for_a_standstill():
    levels_db = faded_db(40, 4)
    levels_db[7] = np.nan
    assert [condition.met for condition in stirring_conditions(levels_db, 0.02)] == [True, True]


def test_antennas_that_differ_by_noise_alone_are_a_stuck_relay():
    levels_db = faded_db(40, 1) + np.random.default_rng(2).normal(0, 0.5, (40, 4))
    assert [stirring_conditions(levels_db, scatter_db)[1].met for scatter_db in (0.02, 0.5)] == [True, False]


def test_one_antenna_in_a_null_does_not_set_the_scatter():
    repeats_db = np.random.default_rng(1).normal(0, [[0.1], [0.1], [0.1], [5]], (4, 2000))
    assert standstill_scatter_db(repeats_db.tolist()) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    ("spread", "well_stirred", "expected"),
    [("0.87 dB", True, "pass"), ("0.89 dB", True, "none"), ("0.87 dB", False, "invalid")],
)
def test_a_working_volume_must_be_uniform_and_well_stirred(spread, well_stirred, expected):
    row = Spread.model_validate({"frequency": "2 GHz", "spread": spread, "placements": 9, "well_stirred": well_stirred})
    assert verdict(*validity.characterisation_findings(row)) == expected


def test_each_missed_limit_has_its_code_and_says_what_was_found_and_what_to_do():
    bad = replace(GOOD, independent=99.5, k_factor_db=-9, dynamic_range_db=12)
    findings = [
        *validity.reference_findings(bad),
        validity.sample_finding(SampleCount(400, 99.5, 99.5, np.ones(1), 0.3), 100),
        validity.ambient_finding(7),
        validity.uniformity_finding(2),
    ]
    stray = np.ones((110, 4))
    stray[0, 0] = 1000
    conditions = [
        *(finding.condition for finding in findings),
        *validity.filter_edge_conditions(8),
        answers_to_stirrers(np.zeros((20, 4)), 0.02),
        no_strays(stray),
    ]
    expected = [
        ("independent-samples", "calibration: 99, but it must be at least 250", "calibrate again"),
        ("k-factor", "K-factor: -9.0 dB, but it must be below -15 dB", "fixed antennas"),
        ("fading-range", "transfer: 12.0 dB, but it must be at least 20 dB", "larger stirrers"),
        ("independent-samples", "samples: 99 of 400, but it must be at least 100", "more fixed antennas"),
        ("dynamic-range", "ambient: 7.0 dB, but it must be at least 20 dB", "DUT transmits"),
        ("uniformity", "Uniformity: 2.00 dB, but it must be below 1.5 dB", "working volume"),
        ("filter-edge", "changes by 8 dB", "'max_gap'"),
        ("dead-stirrer", "From position 1 on", "Watch the stirrers"),
        ("stray-reading", "over 13 dB", "Check the receiver"),
    ]
    for condition, (code, found, remedy) in zip(conditions, expected, strict=True):
        assert (condition.code, condition.kind, condition.met) == (code, "validity", False)
        assert found in condition.found and remedy in condition.remedy
    assert not validity.filter_edge_conditions(3)
