"""Every limit that TS 34.114 prints, and the rules by which six results become a verdict."""

import math
from dataclasses import replace
from itertools import product

import pytest

from otalab import Dut, Flag, Result
from otalab.analysis.verdicts import decide, judge_bands
from otalab.config.bundled import bundled
from otalab.config.limits import Limits
from otalab.config.source import read_yaml
from otalab.results import Limit
from otalab.standards.technologies import band_named

SIX = list(product(("head-left", "head-right"), ("low", "mid", "high")))
# Mean and worst of the minimum requirement, then of the test requirement, as the tables print them.
FDD_TRP = {  # tables 5.2.1 and 5.2.3: power classes 3 and 3bis, then class 4
    "I II III IV VII IX": ((15, 13, 14.3, 12.0), (13, 11, 12.3, 10.0)),
    "V VI": ((11, 9, 10.3, 8.0), (9, 7, 8.3, 6)),
    "VIII": ((12, 10, 11.3, 9.0), (10, 8, 9.3, 7)),
}
PRINTED = [
    *(("trp", band, cls, rows[cls == "4"]) for bands, rows in FDD_TRP.items()
      for band in bands.split() for cls in ("3", "3bis", "4")),
    ("trp", "GSM 850", "4", (19.5, 17.5, 18.8, 16.5)),  # 5.3.1, 5.3.2
    ("trp", "P-GSM 900", "4", (20.5, 18.5, 19.8, 17.5)),
    ("trp", "E-GSM 900", "4", (20.5, 18.5, 19.8, 17.5)),
    ("trp", "DCS 1800", "1", (21, 19, 20.3, 18)),
    ("trp", "PCS 1900", "1", (21, 19, 20.3, 18)),
    *(("trp", f"TDD {band}", "2", (15, 13, 14.3, 12)) for band in "aef"),  # 5.4.1, 5.4.2
    *(("trs", band, "3", (-101, -98, -100.1, -96.8)) for band in ("I", "IV")),  # 6.2.1, 6.2.3
    *(("trs", band, "3", (-99, -96, -98.1, -94.8)) for band in ("II", "VII")),
    ("trs", "III", "3", (-98, -95, -97.1, -93.8)),
    *(("trs", band, "4", (-96, -93, -95.1, -91.8)) for band in ("V", "VI", "VIII")),
    ("trs", "IX", "3", (-100, -97, -99.1, -95.8)),
    ("trs", "GSM 850", "4", (-98, -95, -97.1, -93.8)),  # 6.3.1, 6.3.2
    ("trs", "P-GSM 900", "4", (-97, -94, -96.1, -92.8)),
    ("trs", "E-GSM 900", "4", (-97, -94, -96.1, -92.8)),
    ("trs", "DCS 1800", "1", (-99.5, -96.5, -98.6, -95.3)),
    ("trs", "PCS 1900", "1", (-98.5, -95.5, -97.6, -94.3)),
    *(("trs", f"TDD {band}", "2", (-101, -100, -100.1, -98.8)) for band in "aef"),  # 6.4.1, 6.4.2
]  # fmt: skip
OPEN = [
    *(("trp", "I", {"I": cls}) for cls in "12"), ("trp", "I", {}), ("trp", "GSM 900", {"GSM 900": "5"}),
    ("trp", "DCS 1800", {"DCS 1800": "2"}), ("trp", "TDD a", {"TDD a": "3"}), ("trs", "IX", {"IX": "3", "III": "3"}),
    *((quantity, f"TDD {band}", {f"TDD {band}": "2"}) for quantity in ("trp", "trs") for band in "bcd"),
    ("trp", "LTE 7", {"LTE 7": "3"}),
]  # fmt: skip


@pytest.fixture(scope="module")
def judge():
    data, where = read_yaml(bundled("limits", "ts34114"))
    limits = where.validate(Limits, data)

    def judged(quantity, band, bands, values_dbm, cells=SIX, **fields):
        labels = {"dut": "phone", "technology": band_named(band).technology, "band": band_named(band).name}
        totals = [
            Result(quantity, value, "dBm", 1e9, labels | {"position": position, "channel": channel}, **fields)
            for value, (position, channel) in zip(values_dbm, cells, strict=False)
        ]
        return judge_bands(totals, limits, {"phone": Dut(name="phone", size_m=0.1, bands=bands)})

    return judged


@pytest.mark.parametrize(("quantity", "band", "power_class", "printed"), PRINTED)
def test_printed_limit(judge, quantity, band, power_class, printed):
    better_db = 0.01 if quantity == "trp" else -0.01
    for index in (0, 1):
        for offset_db, verdict in ((better_db, "pass"), (-better_db, "fail")):
            entry = judge(quantity, band, {band: power_class}, [printed[index + 2] + offset_db] * 6)[0][index]
            assert entry.quantity == f"{quantity}_{('mean', 'worst')[index]}"
            assert (entry.verdict, entry.limit.minimum_requirement) == (verdict, printed[index])
            assert (entry.limit.lower if quantity == "trp" else entry.limit.upper) == printed[index + 2]
            assert abs(entry.limit.margin_db) == pytest.approx(0.01)


@pytest.mark.parametrize(("quantity", "band", "bands"), OPEN)
def test_an_open_limit_never_passes(judge, quantity, band, bands):
    entries, members = judge(quantity, band, bands, [30 if quantity == "trp" else -115] * 6)
    assert [entry.verdict for entry in entries] == ["none", "none"] and not members
    assert all(entry.has_flag("no-limit") for entry in entries)


def test_trp_is_averaged_in_milliwatts_and_trs_harmonically(judge):
    mean, worst = judge("trp", "I", {"I": "3"}, [20, 20, 20, 10, 10, 10])[0]
    assert (mean.value, worst.value) == pytest.approx((10 * math.log10(55), 10))
    assert (mean.verdict, worst.verdict) == ("pass", "fail")
    mean, worst = judge("trs", "I", {"I": "3"}, [-110, -110, -110, -100, -100, -100])[0]
    assert (mean.value, worst.value) == pytest.approx((-100 - 10 * math.log10(5.5), -100))


@pytest.mark.parametrize(
    "cells", [SIX[:5], [*SIX[:5], SIX[0]], [*SIX[:5], ("head-right", "9800")], [*SIX[:5], ("free-space", "high")]]
)
def test_an_incomplete_set_never_passes(judge, cells):
    entries, members = judge("trp", "I", {"I": "3"}, [20] * 6, cells)
    assert {result.verdict for result in entries + members} == {"none"}
    assert "head-right, high" in entries[0].flags[-1].message


def test_an_incomplete_set_can_already_have_failed_its_worst_case(judge):
    assert [entry.verdict for entry in judge("trp", "I", {"I": "3"}, [11])[0]] == ["none", "fail"]


def test_invalid_and_non_standard_results_carry_over_to_the_band(judge):
    assert {e.verdict for e in judge("trp", "I", {"I": "3"}, [20] * 6, verdict="invalid")[0]} == {"invalid"}
    assert {e.verdict for e in judge("trp", "I", {"I": "3"}, [20] * 6, flags=(Flag("non-standard", ""),))[0]} == {
        "none"
    }


GUARDED = {"decision": {"rule": "guard-band"}}
ROW = {"quantity": "trp", "bands": "I", "positions": ["head-left"], "channels": ["low", "mid"], "mean": 15, "worst": 13}


def _limits(**keys):
    return Limits.model_validate({"name": "ours", "limits": [ROW, ROW | {"quantity": "trs", "mean": -101}], **keys})


def _trp(value_dbm, uncertainty_db=None, channel="mid", **fields):
    labels = {"dut": "phone", "technology": "FDD", "band": "I", "position": "head-left", "channel": channel}
    return Result("trp", value_dbm, "dBm", 1.95e9 if channel == "mid" else 1.92e9, labels, uncertainty_db, **fields)


def _bands(results, **keys):
    return judge_bands(results, _limits(**keys), {"phone": Dut(name="phone", size_m=0.1)})


@pytest.mark.parametrize(("uncertainty_db", "found"), [(1.9, None), (1.901, "is 1.901 dB"), (None, "is not known")])
def test_an_uncertainty_over_the_maximum_or_unknown_is_invalid(uncertainty_db, found):
    limits = _limits(max_uncertainty={"trp": 1.9, "trs": 0.1})
    result = decide(_trp(20, uncertainty_db).judged(Limit(lower=13)), limits)

    assert result.verdict == ("invalid" if found else "pass")
    assert result.has_flag("uncertainty-too-large") == bool(found)
    assert not found or (found in result.withheld_because and "otalab budget" in result.withheld_because)
    assert decide(result, _limits(max_uncertainty={"trp": 1.9}, name="others")) == result


@pytest.mark.parametrize(
    ("value_dbm", "verdict", "is_in_the_band"),
    [(9.9, "fail", False), (11.4, "fail", True), (11.6, "pass", False), (18.4, "pass", False), (18.6, "fail", True)],
)
def test_a_guard_band_narrows_both_bounds_by_the_uncertainty(value_dbm, verdict, is_in_the_band):
    result = decide(_trp(value_dbm, 1.5).judged(Limit(lower=10, upper=20)), _limits(**GUARDED))

    assert (result.verdict, result.has_flag("guard-band")) == (verdict, is_in_the_band)
    assert (result.limit.lower, result.limit.upper, result.limit.guard_band_db) == (11.5, 18.5, 1.5)


def test_without_an_uncertainty_a_guard_band_lets_only_a_fail_stand():
    missed, met = (decide(_trp(value_dbm).judged(Limit(upper=20)), _limits(**GUARDED)) for value_dbm in (20.1, 5))

    assert (missed.verdict, missed.flags) == ("fail", ())
    assert (met.verdict, met.has_flag("no-guard-band")) == ("invalid", True)
    assert "whole budget" in met.withheld_because
    assert met.judged(Limit(upper=4.5)).verdict == "fail"


def test_the_decision_rule_leaves_alone_what_has_no_limit_or_no_budget():
    directivity = Result("directivity", 3, "dBi").judged(Limit(lower=2))

    assert decide(directivity, _limits(**GUARDED)) == directivity
    assert decide(_trp(20, 1), _limits(**GUARDED)) == _trp(20, 1)


@pytest.mark.parametrize(("keys", "lower_dbm", "tolerance_db"), [({}, 12.25, 0.75), (GUARDED, 13.5, 0)])
def test_a_guard_band_takes_the_place_of_the_test_tolerance(keys, lower_dbm, tolerance_db):
    results = [_trp(20, 0.5, "low"), _trp(20, 0.5)]
    (_, worst), (member, _) = _bands(results, test_tolerance={"trp": {"worst": 0.75}}, **keys)

    assert (worst.limit.lower, worst.limit.tolerance_db) == (lower_dbm, tolerance_db)
    assert member.limit == worst.limit


def test_a_bands_entries_say_what_they_rest_on():
    nulls, dropped = Flag("nulls", "Some nulls."), Flag("call-dropped", "Once.")
    low, mid = _trp(10, 2.0, "low", chamber_time_s=1.25, flags=(nulls, dropped)), _trp(20, 0.9)
    (mean, worst), _ = _bands([low, mid])

    assert (mean.uncertainty_db, worst.uncertainty_db) == (1.0, 2.0)  # (10 mW × 2 + 100 mW × 0.9) / 110 mW
    assert (mean.unit, mean.frequency_hz, mean.chamber_time_s, mean.flags) == ("dBm", 1.95e9, 1.25, (nulls,))
    assert mean.labels == {"dut": "phone", "technology": "FDD", "band": "I", "position": "head-left"}
    assert [entry.uncertainty_db for entry in _bands([low, _trp(20)])[0]] == [None, None]


def test_of_repeats_the_worst_standard_one_counts():
    coarse = _trp(5, flags=(Flag("non-standard", "A 30° grid."),))
    (_, worst), _ = _bands([_trp(20, channel="low"), _trp(18), coarse, _trp(14), _trp(16)])

    assert (worst.value, worst.verdict) == (pytest.approx(14), "pass")


def test_each_set_keeps_its_own_members():
    entries, members = _bands([_trp(20), replace(_trp(-105), quantity="trs")])

    assert (len(entries), [member.quantity for member in members]) == (4, ["trp", "trs"])


@pytest.mark.parametrize(("value_dbm", "verdict"), [(12.99, "fail"), (13.01, "none")])
def test_an_incomplete_sets_worst_case_fails_by_any_miss(value_dbm, verdict):
    assert _bands([_trp(value_dbm)])[0][1].verdict == verdict
