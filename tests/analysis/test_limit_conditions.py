"""A limit judges only the results that it is meant for, and a band is no better founded than its members."""

import pytest

from otalab import Condition, Dut, Result
from otalab.analysis.limit_conditions import band_set_of, sign_conditions, unmatched_warnings
from otalab.analysis.verdicts import judge_bands
from otalab.config.limits import Limits

DUTS = {"phone": Dut(name="phone", size="12 cm")}
FDD_I = {"dut": "phone", "technology": "FDD", "band": "I", "position": "free-space"}
LTE_3 = FDD_I | {"technology": "LTE", "band": "3", "channel": "mid"}
TRP_ROW = {"quantity": "trp", "bands": "I", "positions": "free-space", "mean": 15, "worst": 13}
TRS_ROW = {"quantity": "trs", "bands": "LTE 3", "positions": "free-space", "channels": "mid", "mean": -102}


def limits_of(*rows):
    return Limits.model_validate({"name": "ours", "limits": rows})


def three_channels(numbers=(9612, 9750, 9888), values_dbm=(20, 20, 20)):
    return [
        Result("trp", value_dbm, "dBm", 1e9, FDD_I | {"channel": name, "channel_number": str(number)})
        for name, number, value_dbm in zip(("low", "mid", "high"), numbers, values_dbm, strict=True)
    ]


def trs(labels):
    return Result("trs", -106, "dBm", 1e9, labels)


def verdicts(results, *rows):
    entries, members = judge_bands(results, limits_of(*rows), DUTS)
    return [entry.verdict for entry in entries], [member.verdict for member in members]


# Band I's usual channels are 9613, 9750 and 9887, so its ranges meet at 9681.5 and 9818.5.
@pytest.mark.parametrize(
    "numbers, verdict",
    [
        ((9681, 9750, 9819), "pass"),
        ((9612, 9682, 9888), "pass"),
        ((9682, 9750, 9888), "none"),
        ((9612, 9750, 9818), "none"),
        ((9612, 9820, 9888), "none"),
        ((9614, 9613, 9612), "none"),
    ],
)
def test_low_mid_and_high_must_lie_in_their_own_parts_of_the_band(numbers, verdict):
    assert verdicts(three_channels(numbers), TRP_ROW) == ([verdict] * 2, [verdict] * 3)


@pytest.mark.parametrize(
    "measured, named, verdict",
    [("10 MHz", [], "pass"), ("1.4 MHz", [], "none"), ("1.4 MHz", ["1.4 MHz"], "pass"), ("20 MHz", [], "none")],
)
def test_a_sensitivity_limit_is_for_its_own_bandwidth(measured, named, verdict):
    result = Result("trs", -106, "dBm", 1e9, LTE_3 | {"bandwidth": measured})
    (mean, _), _ = judge_bands([result], limits_of(TRS_ROW | {"bandwidths": named}), DUTS)
    assert (mean.verdict, mean.labels["bandwidth"]) == (verdict, measured)
    assert (f"`bandwidths: {measured}`" in mean.withheld_because) == (verdict == "none")


def test_each_bandwidth_is_a_set_of_its_own_and_takes_the_row_that_names_it():
    results = [Result("trs", -106, "dBm", 1e9, LTE_3 | {"bandwidth": width}) for width in ("1.4 MHz", "10 MHz")]
    narrow = TRS_ROW | {"bandwidths": "1.4 MHz", "mean": -110}
    assert verdicts(results, TRS_ROW, narrow)[0] == ["fail", "none", "pass", "none"]
    assert verdicts(results[1:], narrow) == ([], [])
    with pytest.raises(ValueError, match="earlier row"):
        limits_of(narrow, narrow | {"bandwidths": ["3 MHz", "1.4 MHz"]})


def test_a_sensitivity_limit_above_0_dbm_asks_about_its_sign():
    assert sign_conditions(0) == sign_conditions(None) == sign_conditions(-94) == []
    assert "-0.5 dBm?" in sign_conditions(0.5)[0].message
    result = Result("trs", -106, "dBm", 1e9, LTE_3)
    assert verdicts([result], TRS_ROW | {"mean": 102})[0][0] == "none"
    assert verdicts([result], TRS_ROW | {"worst": 102}) == (["none", "none"], ["none"])


def test_a_band_inherits_the_largest_error_of_its_members():
    def coarse(error_db):
        return [Condition("coarse-grid", "validity", False, f"Up to {error_db} dB.", error_db=error_db)]

    for worst_dbm, verdict in ((10, "fail"), (10.01, "invalid")):
        low, mid, high = three_channels(values_dbm=(worst_dbm, 20, 20))
        assert verdicts([low.given(coarse(3)), mid.given(coarse(1)), high], TRP_ROW)[0][1] == verdict


def test_a_member_that_does_not_conform_costs_the_band_its_verdict():
    low, *others = three_channels()
    lapsed = low.given([Condition("lapsed", "conformance", False, "The antenna is overdue.")])
    entries, members = judge_bands([lapsed, *others], limits_of(TRP_ROW), DUTS)
    assert [entry.withheld_because for entry in entries] == ["The antenna is overdue."] * 2
    assert [member.verdict for member in members] == ["none", "pass", "pass"]


@pytest.mark.parametrize(
    "results, row, code, met, words",
    [
        (three_channels()[:1], TRP_ROW, "incomplete", False, ["free-space, mid; free-space, high.", "`campaign`"]),
        (three_channels((9750, 9751, 9888)), TRP_ROW, "test-channels", False, ["Channel 9750", "one near 9613"]),
        ([trs(LTE_3 | {"bandwidth": "3 MHz"})], TRS_ROW, "limit-bandwidth", False, ["for 10 MHz", "`bandwidths"]),
        ([trs(LTE_3)], TRS_ROW | {"mean": 102}, "limit-sign", None, ["+102 dBm", "-102 dBm?"]),
    ],
)
def test_a_withheld_verdict_has_its_code_what_was_found_and_what_to_do(results, row, code, met, words):
    (mean, _), _ = judge_bands(results, limits_of(row), DUTS)
    (condition,) = mean.unmet
    assert (condition.code, condition.met) == (code, met)
    assert words[0] in condition.found and words[1] in condition.remedy
    assert condition.clause.startswith("TS 34.114 5.2.") == (not code.startswith("limit"))


def test_a_member_without_a_number_does_not_hide_the_others_wrong_channels():
    _, *others = three_channels((9612, 9613, 9888))
    assert verdicts([Result("trp", 10, "dBm", 1e9, FDD_I | {"channel": "low"}), *others], TRP_ROW)[0] == ["none"] * 2


def test_only_a_sensitivity_limit_is_tied_to_a_bandwidth():
    narrow = LTE_3 | {"bandwidth": "3 MHz"}
    power_row = TRS_ROW | {"quantity": "trp", "mean": 15}
    assert verdicts([Result("trp", 20, "dBm", 1e9, narrow)], power_row)[0][0] == "pass"
    assert verdicts([trs(narrow)], TRS_ROW | {"mean": None, "worst": -100})[0][1] == "none"
    assert verdicts([trs(narrow)], TRS_ROW | {"worst": -100})[0] == ["none", "none"]


@pytest.mark.parametrize("bands, kind", [({"I": "3"}, "for power class 3"), ({}, "declares no power class")])
def test_an_open_limit_says_for_which_power_class_it_is_open(bands, kind):
    result = trs(FDD_I | {"channel": "mid", "position": "head-left"})
    (mean, _), _ = judge_bands([result], limits_of(TRP_ROW), {"phone": Dut(name="phone", size="12 cm", bands=bands)})
    assert any(flag.code == "no-limit" and kind in flag.message for flag in mean.flags)


def test_only_a_total_with_all_its_labels_belongs_to_a_set():
    beside_the_head = FDD_I | {"channel": "mid", "position": "head-left"}
    assert band_set_of("trp", beside_the_head, limits_of(TRP_ROW), DUTS) is not None
    assert band_set_of("peak_eirp", beside_the_head, limits_of(TRP_ROW), DUTS) is None
    assert band_set_of("trp", {"dut": "phone"}, limits_of(TRP_ROW), DUTS) is None


def test_limits_that_match_no_job_are_named():
    job = ("trp", FDD_I | {"channel": "mid"})
    assert unmatched_warnings(limits_of(TRP_ROW), [job], DUTS) == []
    beside_the_head = ("trp", job[1] | {"position": "head-left"})
    for other in (beside_the_head, ("trs", job[1]), ("eirp", {"dut": "phone"})):
        (warning,) = unmatched_warnings(limits_of(TRP_ROW), [other], DUTS)
        assert "No row of the limits 'ours'" in warning
