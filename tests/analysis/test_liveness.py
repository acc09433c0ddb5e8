"""The checks that a bench is alive, on made-up readings with each limit approached from both sides."""

import math
import re

import numpy as np
import pytest

from otalab.analysis.liveness import (
    Sample,
    answers_to_axis,
    answers_to_level,
    answers_to_switch,
    errors_answer_to_level,
    receiver_is_alive,
    scatter_db,
)


def _noisy(count, sigma_db=0.03, seed=1):
    return np.random.default_rng(seed).normal(0, sigma_db, count).tolist()


def _rings(level_db, rings=12):
    """Samples for the φ axis, from a function of the ring's number and of φ in degrees."""
    return [Sample(phi, ring, level_db(ring, phi)) for ring in range(rings) for phi in range(0, 360, 30)]


def _alternating(size_db):
    return lambda ring, phi: size_db * (phi // 30 % 2)


@pytest.mark.parametrize(("repeats", "is_alive"), [(7, True), (8, False)])
def test_a_noisy_receiver_that_repeats_itself_eight_times_is_frozen(repeats, is_alive):
    assert receiver_is_alive([*_noisy(100), *[1.0] * repeats, *_noisy(5)]).met is is_alive


def test_a_receiver_that_never_changed_is_frozen():
    assert receiver_is_alive([-20.0] * 40).met is False


def test_a_coarse_display_is_not_frozen_until_its_run_is_beyond_chance():
    for seed in range(50):
        shown = np.round(_noisy(500, 0.04, seed), 1).tolist()
        assert receiver_is_alive(shown).met
        assert not receiver_is_alive(shown + [0.0] * 100).met


def test_a_receiver_without_noise_is_not_frozen_on_a_symmetric_antenna():
    assert receiver_is_alive([-float(ring) for ring in range(11) for _ in range(24)]).met


def test_nulls_are_not_a_frozen_reading():
    assert receiver_is_alive([*_noisy(20), *[None] * 30]).met


@pytest.mark.parametrize(
    ("size_db", "scatter", "met"), [(0.14, 0, None), (0.16, 0, True), (0.59, 0.2, None), (0.61, 0.2, True)]
)
def test_an_axis_must_change_the_readings_by_more_than_their_scatter(size_db, scatter, met):
    assert answers_to_axis(_rings(_alternating(size_db)), "phi", scatter).met is met


def test_a_symmetric_antenna_is_unknown_until_the_plan_says_so():
    dipole = _rings(lambda ring, phi: 20 * math.log10(math.sin(math.radians(10 + 14 * ring))))

    unknown = answers_to_axis(dipole, "phi")

    assert unknown.met is None
    assert "'symmetric: [phi]'" in unknown.remedy
    assert answers_to_axis(dipole, "phi", is_symmetric=True).met


@pytest.mark.parametrize(("live_rings", "met"), [(3, False), (6, False), (9, None), (11, True)])
def test_an_axis_that_shears_during_a_scan_is_found(live_rings, met):
    samples = _rings(lambda ring, phi: _alternating(3)(ring, phi) if ring < live_rings else 0)

    assert answers_to_axis(samples, "phi").met is met


@pytest.mark.parametrize(("at_first_db", "met"), [(0.59, True), (0.61, False)])
def test_symmetry_does_not_excuse_an_axis_that_clearly_answered_at_first(at_first_db, met):
    samples = _rings(lambda ring, phi: _alternating(at_first_db)(ring, phi) if ring < 3 else 0)

    assert answers_to_axis(samples, "phi", is_symmetric=True).met is met


@pytest.mark.parametrize(("floor_db", "met"), [(-11.9, False), (-12.1, True)])
def test_a_flat_floor_far_below_the_peak_is_not_a_dead_axis(floor_db, met):
    samples = _rings(lambda ring, phi: _alternating(3)(ring, phi) if ring < 4 else floor_db)

    assert answers_to_axis(samples, "phi").met is met


def test_a_smooth_pattern_answers_on_a_fine_grid():
    assert answers_to_axis([Sample(phi, 0, math.cos(math.radians(phi))) for phi in range(360)], "phi").met


@pytest.mark.parametrize(("stuck_from", "met"), [(0, None), (100, False), (180, None), (200, True)])
def test_a_stuck_relay_is_found_in_spite_of_noise_and_a_stray(stuck_from, met):
    noise_db = iter(_noisy(400))
    samples = [
        Sample(port, n, next(noise_db) + (4 if port == "phi" and (n < stuck_from or n == 195) else 0))
        for n in range(200)
        for port in ("theta", "phi")
    ]

    assert answers_to_switch(samples, 0.03).met is met


@pytest.mark.parametrize(
    ("read_db", "met"), [(-9.1, True), (-8.9, False), (-10.9, True), (-11.1, False), (None, False)]
)
def test_a_reading_must_follow_the_level(read_db, met):
    assert answers_to_level(-10, read_db, "generator").met is met


@pytest.mark.parametrize(
    ("count", "span_db", "rate", "met"),
    [
        (6, 1.0, 0.01, False),
        (5, 1.0, 0.01, True),
        (6, 0.9, 0.01, True),
        (6, 9, 0.0, True),
        (6, 9, 0.19, False),
        (6, 9, 0.21, True),
    ],
)
def test_an_error_rate_must_follow_the_level(count, span_db, rate, met):
    assert errors_answer_to_level([(level, rate) for level in np.linspace(-80, -80 + span_db, count)]).met is met


def test_a_source_may_miss_its_step_by_the_tolerance_exactly():
    assert answers_to_level(-10, -9, "generator").met


def test_an_error_rate_of_a_fifth_is_saturated():
    assert errors_answer_to_level([(level, 0.2) for level in range(6)]).met


def _ports(differences_db):
    pairs = [
        [Sample("theta", n, 0.0), Sample("phi", n, difference_db)] for n, difference_db in enumerate(differences_db)
    ]
    return [sample for pair in pairs for sample in pair]


@pytest.mark.parametrize(
    ("condition", "code", "met", "found", "remedy"),
    [
        (lambda: receiver_is_alive([1.0, 2.0], "sensor"), "frozen-receiver", True, "sensor's readings", ""),
        (lambda: receiver_is_alive([None]), "frozen-receiver", True, "receiver's readings", ""),
        (lambda: receiver_is_alive([1.0] * 40), "frozen-receiver", False, "40 times", "not in hold"),
        (lambda: answers_to_axis([], "roll"), "dead-axis", True, "differ by the roll axis alone", ""),
        (lambda: answers_to_switch(_ports([3] * 40)), "dead-switch", True, "to the switch, by 3.0 dB", ""),
        (lambda: answers_to_switch(_ports([0] * 40)), "dead-switch", None, "^The readings change", "'symmetric: "),
        (lambda: answers_to_switch(_ports([0] * 40), 0, True), "dead-switch", True, "is symmetric", ""),
        (lambda: answers_to_switch(_ports([3] * 90 + [0] * 20)), "dead-switch", None, "^Towards the end, the", "'"),
        (lambda: answers_to_switch(_ports([3] * 20 + [0] * 20)), "dead-switch", False, "3.0 dB at first", "Mend the"),
        (lambda: answers_to_level(-10, -10, "generator"), "dead-level", True, "reading changed by -10.0 dB", ""),
        (lambda: answers_to_level(-10, None, "generator"), "dead-level", False, "reading was lost", "attenuator"),
        (lambda: errors_answer_to_level([]), "dead-level", True, "answers", ""),
        (lambda: errors_answer_to_level([(n, 0.01) for n in range(6)]), "dead-level", False, "1.00%", "call box"),
    ],
)
def test_each_finding_is_about_validity_and_says_what_to_do(condition, code, met, found, remedy):
    condition = condition()

    assert (condition.code, condition.kind, condition.met) == (code, "validity", met)
    assert re.search(found, condition.found)
    assert remedy in condition.remedy and bool(remedy) == bool(condition.remedy)


@pytest.mark.parametrize(("pairs", "met"), [(220, True), (240, None)])
def test_a_dead_end_is_judged_from_twelve_pairs_on(pairs, met):
    """The shortest end that is tried is a twentieth: 11 pairs of 220, and 12 of 240."""
    assert answers_to_switch(_ports([3] * (pairs - 12) + [0] * 12)).met is met


@pytest.mark.parametrize(("dead", "met"), [(20, None), (30, False)])
def test_a_part_is_called_broken_only_if_over_a_third_of_the_scan_is_dead(dead, met):
    assert answers_to_switch(_ports([3] * (100 - dead) + [0] * dead)).met is met


def test_the_whole_scan_counts_though_its_end_answers():
    assert answers_to_switch(_ports([0] * 80 + [3] * 20)).met is None


def test_a_null_at_one_port_is_an_answer():
    assert answers_to_switch(_ports([None] * 20)).found == "The readings answer to the switch, by 15.0 dB."


@pytest.mark.parametrize(("axis", "met"), [("theta", None), ("phi", True)])
def test_theta_must_answer_within_30_degrees_and_phi_within_90(axis, met):
    slope = [Sample(angle_deg, 0, 0.0018 * angle_deg) for angle_deg in range(360)]

    assert answers_to_axis(slope, axis).met is met


@pytest.mark.parametrize(("turn_deg", "met"), [(29.5, True), (30, None)])
def test_readings_less_than_30_degrees_apart_say_nothing_about_an_axis(turn_deg, met):
    assert answers_to_axis([Sample(0, 0, 0.0), Sample(turn_deg, 0, 0.0)], "theta").met is met


@pytest.mark.parametrize(("run", "is_alive"), [(13, True), (14, False)])
def test_a_run_is_frozen_once_chance_would_give_it_in_one_job_of_ten_thousand(run, is_alive):
    """Among 100 readings with 35 repeats the chance of one is a third: 113/3¹² is 2.1e-4, and 114/3¹³ is 0.7e-4."""
    others = [float(n) for n in range(65) for _ in range(2 if n < 35 else 1)]

    assert receiver_is_alive([*others, *[-1.0] * run]).met is is_alive


def test_the_scatter_does_not_depend_on_the_level_and_is_0_without_repeats():
    assert scatter_db([-40, -40.954]) == pytest.approx(1)
    assert scatter_db([-40]) == 0


def test_the_scatter_is_the_standard_deviation_without_the_strays():
    assert scatter_db([*_noisy(4000, 0.2), 30.0]) == pytest.approx(0.2, rel=0.05)
