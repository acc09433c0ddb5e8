"""A test's own limits, flat and as masks."""

import pytest
from pydantic import TypeAdapter, ValidationError

from otalab.analysis.quantity_limits import check_limits, guarded_ratio, judged
from otalab.config.decision import DecisionRule
from otalab.config.quantity_limits import QuantityLimits
from otalab.errors import SettingError
from otalab.gate import Condition
from otalab.results import Result

HZ = [2.0e9, 2.1e9, 2.2e9, 2.3e9, 2.4e9]
LIMITS = TypeAdapter(QuantityLimits)


def sweep(quantity, values, unit="dB", **labels):
    return [Result(quantity, value, unit, hz, labels, derived=True) for hz, value in zip(HZ, values, strict=False)]


def verdicts(results, **limits):
    return [result.verdict for result in judged(results, LIMITS.validate_python(limits))]


def test_a_mask_slopes_leaves_gaps_and_takes_the_tighter_of_two():
    mask = [
        {"start": "2 GHz", "stop": "2.2 GHz", "min": ["2 dBi", "6 dBi"]},
        {"frequency": "2.2 GHz", "min": "1 dBi", "max": "5.85 dBd"},
        {"start": "2.4 GHz", "max": "4 dBi"},
    ]
    results = judged(sweep("peak_gain", [5] * 5, "dBi"), LIMITS.validate_python({"Peak Gain": mask}))
    bounds = [result.limit and (result.limit.lower, result.limit.upper) for result in results]
    assert bounds == [(2, None), (4, None), (6, 8), None, (None, 4)]
    assert [result.verdict for result in results] == ["pass", "pass", "fail", "none", "fail"]
    assert not any(result.derived for result in results)


def test_each_quantity_takes_its_own_units():
    assert verdicts(sweep("efficiency", [-3.0, -3.02]), efficiency={"min": "50 %"}) == ["pass", "fail"]
    assert verdicts(sweep("beamwidth_azimuth", [57, 58]), beamwidth_azimuth={"max": "1 rad"}) == ["pass", "fail"]
    assert verdicts(sweep("envelope_correlation", [0.4, 0.6]), envelope_correlation={"max": 0.5}) == ["pass", "fail"]


def test_the_gate_has_the_last_word():
    (result,) = sweep("s11", [-20])
    assert verdicts([result.given([Condition("drift", "validity", False, "It drifts.")])], s11={"max": -10}) == [
        "invalid"
    ]


def test_nothing_passes_while_a_limited_quantity_lacks_a_value():
    results = sweep("peak_gain", [5, 5, 1]) + sweep("beamwidth_azimuth", [60])
    limits = {"peak_gain": {"min": 3}, "beamwidth_azimuth": {"max": 70}}
    assert verdicts(results, **limits) == ["none", "none", "fail", "none"]
    assert "no value at 2100–2200 MHz" in judged(results, LIMITS.validate_python(limits))[0].withheld_because
    assert verdicts(results[:1], peak_gain={"min": 3}, axial_ratio={"max": 3}) == ["none"]


def test_a_limit_is_for_one_plane_or_for_each_that_has_the_quantity():
    results = sweep("front_to_back", [10], plane="azimuth") + sweep("front_to_back", [30], plane="xz")
    results += sweep("beamwidth_elevation", [30], plane="xz") + sweep("s11", [-20])
    limits = {"front_to_back": {"min": 20, "plane": "XZ"}, "beamwidth_elevation": {"max": 40}, "s11": {"max": -10}}
    assert verdicts(results, **limits) == ["none", "pass", "pass", "pass"]


def test_a_limit_for_a_plane_that_lacks_the_quantity_lets_nothing_pass():
    results = sweep("peak_gain", [5], plane="xz") + sweep("s11", [-3])
    assert verdicts(results, peak_gain={"min": 3}, s11={"max": -10, "plane": "xz"}) == ["none", "none"]


def test_a_peaks_angle_is_judged_round_the_circle():
    assert verdicts(sweep("peak_angle", [5, 355, 345]), peak_angle={"min": -10, "max": 10}) == ["pass", "pass", "fail"]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("test-tolerance", ["pass", "pass", "fail", "pass"]),
        ({"rule": "guard-band", "width": "0.5 dB"}, ["pass", "fail", "fail", "none"]),
        ("guard-band", ["none", "none", "fail", "none"]),
    ],
)
def test_a_guard_band_narrows_a_ratios_limit_or_withholds_the_pass(rule, expected):
    limits = LIMITS.validate_python({"axial_ratio": {"max": 3}, "beamwidth_azimuth": {"max": 70}})
    results = judged(sweep("axial_ratio", [2.4, 2.6, 3.1]) + sweep("beamwidth_azimuth", [60] * 3, "deg"), limits)
    assert [guarded_ratio(result, DecisionRule.model_validate(rule)).verdict for result in results[:4]] == expected


def test_limits_read_back_as_they_are_stored():
    limits = LIMITS.validate_python({"efficiency": {"start": "2 GHz", "stop": "3 GHz", "min": ["40 %", -2]}})
    assert LIMITS.validate_python(LIMITS.dump_python(limits, mode="json", by_alias=True)) == limits


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"peak_gain": "5 dBi"}, "which way"),
        ({"peak_gain": {"min": "5 deg"}}, "wrong unit"),
        ({"peak_gain": {"min": 5, "max": 4}}, "below 'max'"),
        ({"peak_gain": {"min": [1, 2]}}, "needs 'start' and 'stop'"),
        ({"peak_gain": {"start": "2 GHz"}}, "'min', 'max' or both"),
        ({"efficiency": {"min": 50}}, "50 %"),
        ({"s11": {"max": "10 dB"}}, "is -10 dB"),
        ({"side_lobe_level": {"max": "13 dB"}}, "below 0 dB"),
        ({"front_to_back": {"min": "-20 dB"}}, "above 0 dB"),
        ({"envelope_correlation": {"max": 50}}, "between 0 and 1"),
    ],
)
def test_a_wrong_limit_is_explained(limits, message):
    with pytest.raises(ValidationError, match=message):
        LIMITS.validate_python(limits)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"peak_gian": {"min": 1}}, "did you mean 'peak_gain'"),
        ({"peak_gain": {"min": 1, "stop": "2.5 GHz"}}, "reaches 2500 MHz"),
        ({"peak_gain": {"min": 1, "frequency": "2.05 GHz"}}, "none of the measured"),
        ({"peak_gain": {"min": 1, "plane": "yz"}}, "not measured"),
    ],
)
def test_a_limit_that_would_go_unjudged_is_refused(limits, message):
    with pytest.raises(SettingError, match=message):
        check_limits(LIMITS.validate_python(limits), ["peak_gain"], HZ, ["azimuth"])
