"""The averages and the limits of TS 38.161 V18.0.0, and the choice between transmit antennas."""

from dataclasses import replace
from itertools import product

import pytest

from otalab import Dut, Result
from otalab.analysis.verdicts import judge_bands
from otalab.config.bundled import bundled
from otalab.config.limits import Limits
from otalab.config.source import read_yaml
from otalab.gate import Condition
from otalab.standards import band_named

HANDS = ("hand-left", "hand-right")


def limits_named(name):
    data, where = read_yaml(bundled("limits", name))
    return where.validate(Limits, data)


LIMITS = limits_named("ts38161")


def six(quantity, values, band="n78", positions=HANDS, **labels):
    places = product(positions, ("low", "mid", "high"))
    values = values if isinstance(values, list) else [values] * 6
    results = []
    for (position, name), value in zip(places, values, strict=True):
        channel = band_named(band).channel(name)
        own = {"dut": "phone", **channel.labels(), "position": position, **labels}
        results.append(Result(quantity, value, "dBm", channel.uplink_hz, own))
    return results


def judged(results, band="n78", power_class=2, limits=LIMITS, **keys):
    dut = Dut(**{"name": "phone", "size": "16 cm", "width": "75 mm", "bands": {band: power_class}} | keys)
    return judge_bands(results, limits, {"phone": dut})[0]


def test_the_worked_averages_are_the_only_figures_judged():
    [trp] = judged(six("trp", [12, 13, 14, 11, 12.5, 13.5]))
    [trs] = judged(six("trs", [-80, -82, -84, -79, -81, -83]))
    assert (trp.quantity, trp.value, trp.verdict) == ("trp_mean", pytest.approx(12.775, abs=5e-4), "fail")
    assert (trs.quantity, trs.value, trs.verdict) == ("trs_mean", pytest.approx(-81.830, abs=5e-4), "pass")


@pytest.mark.parametrize(
    ("quantity", "band", "power_class", "limit_dbm"),
    [
        ("trp", "n41", 2, 12.5),
        ("trp", "n78", 2, 13.0),
        *(("trs", "n41", power_class, -80.0) for power_class in (2, 3)),
        *(("trs", "n78", power_class, -81.2) for power_class in (2, 3)),
    ],
)
def test_each_printed_limit(quantity, band, power_class, limit_dbm):
    better = 0.01 if quantity == "trp" else -0.01
    verdicts = [judged(six(quantity, limit_dbm + db, band), band, power_class)[0].verdict for db in (better, -better)]
    assert verdicts == ["pass", "fail"] and "V18.0.0" in LIMITS.name


@pytest.mark.parametrize(
    ("band", "positions", "keys", "words"),
    [
        ("n78", HANDS, {"power_class": 3}, "power class 3"),
        ("n78", HANDS, {"width": "72 mm"}, "a width of 72 mm"),
        ("n78", HANDS, {"width": "7.2 cm"}, "a width of 72 mm"),
        ("n78", HANDS, {"width": None}, "no 'width'"),
        ("n78", ("head-hand-left", "head-hand-right"), {}, "head-hand-left and head-hand-right"),
        ("n28", HANDS, {}, "open"),
        ("n79", HANDS, {}, "open"),
    ],
)
def test_every_other_cell_is_open(band, positions, keys, words):
    [mean] = judged(six("trp", 20, band, positions), band, **keys)
    assert (mean.verdict, mean.limit) == ("none", None) and words in mean.flags[-1].message


def test_five_results_or_another_channel_give_no_verdict():
    first, *others = six("trp", 20)
    [incomplete] = judged(others)
    [moved] = judged([replace(first, labels={**first.labels, "channel_number": "623336"}), *others])
    assert (incomplete.verdict, moved.verdict) == ("none", "none")
    assert "hand-left, low" in incomplete.withheld_because and "623334" in moved.withheld_because


def test_joined_limits_keep_their_own_test_tolerances():
    both = limits_named("ts34114").joined_with(LIMITS)
    assert Limits.model_validate(both.to_yaml_data()) == both
    assert judged(six("trp", 20), limits=both)[0].limit.lower == 13
    wcdma = six("trp", 20, "I", ("head-left", "head-right"))
    assert judged(wcdma, "I", 3, both)[0].limit.lower == 14.3


def test_rows_for_other_widths_do_not_clash():
    row = {"quantity": "trp", "bands": "n78", "positions": HANDS}
    rows = [row | {"width_above": "72 mm", "mean": 13}, row | {"width_up_to": "72 mm", "mean": 11, "worst": 9}]
    entries = judged(six("trp", 12), limits=Limits(name="ours", limits=rows), width="72 mm")
    assert [(entry.quantity, entry.limit.lower) for entry in entries] == [("trp_mean", 11), ("trp_worst", 9)]
    with pytest.raises(ValueError, match="earlier row"):
        Limits(name="ours", limits=[rows[0], rows[1] | {"width_up_to": "73 mm"}])


def with_antennas(results):
    [mean] = judged(results, transmit_antennas=["lower", "upper"])
    return mean


def test_the_antenna_with_the_better_mean_is_judged_on_all_of_its_own_results():
    lower = six("trp", [14, 14, 14, 8, 8, 8], transmit_antenna="lower")
    mean = with_antennas([*lower, *six("trp", [9, 9, 9, 14, 14, 14], transmit_antenna="upper")])
    assert mean.value == pytest.approx(12.183, abs=5e-4)  # the best of each place would pass, with 14 dBm
    assert (mean.labels["transmit_antenna"], mean.verdict) == ("upper", "fail")
    assert "'upper' 12.18 dBm, 'lower' 11.96 dBm" in mean.flags[-1].message


@pytest.mark.parametrize("value", [10, 20])
def test_there_is_no_verdict_until_each_antenna_is_measured_soundly(value):
    lower, upper = six("trp", value, transmit_antenna="lower"), six("trp", 5, transmit_antenna="upper")
    assert with_antennas(lower).verdict == "none"
    assert "hand-right, high, antenna upper" in with_antennas([*lower, *upper[:5]]).withheld_because
    upper[0] = upper[0].given([Condition("drift", "validity", False, "It faded.")])
    assert with_antennas([*lower, *upper]).verdict == "invalid"
