"""The limits of TS 38.141-2: the windows, the ACLR's two limits, the spurious masks, and how they are tightened."""

import pytest
from pydantic import ValidationError

from otalab.analysis.verdicts import decide
from otalab.config.limits import Limits
from otalab.procedures import BaseStationTrp, Eirp, Spurious
from otalab.procedures.base_station.aclr import Leakage
from otalab.procedures.base_station.limits import window
from otalab.procedures.base_station.meter import adjacent_channels
from otalab.results import Result
from otalab.roles import Carrier
from otalab.standards.base_stations import accuracy, aclr_requirement, adjacent_filter_hz

RADIO = {"kind": "base-station", "size": "28 cm"}
CARRIER = Carrier(frequency="2140 MHz", bandwidth="20 MHz")
SHARED_RISK = Limits(name="none", limits=[])


@pytest.mark.parametrize(
    ("frequency_ghz", "windows_db"),
    [
        (3, (3.3, 5.2, 3.4)),
        (3.001, (3.5, 5.3, 3.5)),
        (7.125, (3.5, 5.3, 3.5)),
        (28, (5.1, 7.6, 5.1)),
        (43.5, (5.4, 7.8, 5.4)),
        (47, (5.6, 8.0, 5.6)),
    ],
)
def test_the_test_requirements(frequency_ghz, windows_db):
    kinds = ("eirp", "extreme eirp", "trp")
    assert tuple(accuracy(kind, frequency_ghz * 1e9).window_db for kind in kinds) == windows_db


def trp(off_db, uncertainty_db):
    return Result("trp", 40 + off_db, "dBm", 3.5e9, uncertainty_db=uncertainty_db).judged(
        window(40, None, "trp", 3.5e9)
    )


@pytest.mark.parametrize(
    ("uncertainty_db", "window_db", "verdict"), [(0.5, 3.5, "pass"), (1.5, 3.5, "pass"), (1.8, 3.2, "fail")]
)
def test_an_excess_of_uncertainty_tightens_the_window(uncertainty_db, window_db, verdict):
    result = decide(trp(-3.3, uncertainty_db), SHARED_RISK)
    assert (result.limit.lower, result.limit.upper) == pytest.approx((40 - window_db, 40 + window_db))
    assert (result.verdict, result.has_flag("tightened")) == (verdict, window_db < 3.5)
    assert Result.from_json(result.to_json()) == result


def test_an_uncertainty_that_leaves_no_window_gives_no_verdict():
    assert decide(trp(0, 5.1), SHARED_RISK).verdict == "none"


def test_a_guard_band_starts_from_the_core_requirement():
    result = decide(trp(1.5, 1.0), Limits(name="guarded", limits=[], decision="guard-band"))
    assert (result.limit.lower, result.limit.upper, result.verdict) == (39, 41, "fail")


def test_a_guard_band_is_not_tightened_a_second_time():
    result = decide(trp(0.1, 1.8), Limits(name="guarded", limits=[], decision="guard-band"))
    assert (result.limit.lower, result.limit.upper, result.verdict) == (39.8, 40.2, "pass")


def test_an_eirp_takes_the_window_of_its_conditions():
    beam = {"name": "ahead", "theta": 90, "phi": 0, "declared": "50 dBm"}
    for extreme, upper_dbm in ((False, 53.3), (True, 55.2)):
        test = Eirp(dut=RADIO, carriers=CARRIER, beams=beam, limits="ts38141-2", extreme=extreme)
        assert test._judged(Result("eirp", 50, "dBm"), test.beams[0], 0).limit.upper == pytest.approx(upper_dbm)


def test_the_aclr_limits_and_filters():
    assert [aclr_requirement(ghz * 1e9).limit for ghz in (2, 3.5, 28, 39)] == [44, 43.8, 25.7, 23.4]
    widths_hz = [adjacent_filter_hz(*pair) for pair in ((2e9, 20e6), (3.5e9, 100e6), (28e9, 100e6))]
    assert widths_hz == [19.08e6, 98.28e6, 95.04e6]
    assert [channel.offset for channel in adjacent_channels(Carrier(frequency=28e9, bandwidth=100e6))] == [-1, 1]


@pytest.mark.parametrize(
    ("carrier_dbm", "adjacent_dbm", "keys", "noise_share", "judged", "verdict"),
    [
        (46, 1.9, {}, 0, "aclr", "pass"),
        (46, 2.1, {}, 0, "aclr", "fail"),
        (46, 2.1, {}, 0.1, "aclr", "invalid"),
        (46, 3.0, {}, 0.1, "aclr", "fail"),
        (46, 2.1, {"station_class": "medium-range"}, 0, "aclr", "fail"),
        # −6, −4 and −23 dBm/MHz are 6.81, 8.81 and −10.19 dBm in 19.08 MHz.
        (46, 6.7, {"station_class": "wide-area"}, 0, "adjacent_trp", "pass"),
        (46, 6.9, {"station_class": "wide-area"}, 0, "adjacent_trp", "fail"),
        (46, 8.7, {"station_class": "wide-area", "category": "A"}, 0, "adjacent_trp", "pass"),
        (24, -10.3, {"station_class": "local-area"}, 0, "adjacent_trp", "pass"),
    ],
)
def test_either_aclr_limit_is_enough(carrier_dbm, adjacent_dbm, keys, noise_share, judged, verdict):
    test = BaseStationTrp(dut=RADIO, carriers=CARRIER, aclr=True, limits="ts38141-2", **keys)
    totals = Result("trp", carrier_dbm, "dBm", 2140e6), Result("trp", adjacent_dbm, "dBm", 2120e6)
    results = Leakage(adjacent_channels(CARRIER)[1], *totals, noise_share).results(test)
    assert [(result.quantity, result.verdict) for result in results if result.limit] == [(judged, verdict)]


def spurious(mask, low_mhz, high_mhz, **keys):
    band = {"start": low_mhz * 1e6, "stop": high_mhz * 1e6}
    carrier = {"frequency": (low_mhz + high_mhz) / 2 * 1e6, "bandwidth": 20e6}
    return Spurious(dut=RADIO, carrier=carrier, mask=mask, downlink_band=band, **keys)


def swept(test):
    return [(part.start_hz / 1e6, part.stop_hz / 1e6, part.bandwidth_hz / 1e6, part.limit_dbm) for part in test.parts]


@pytest.mark.parametrize(("mask", "low_dbm", "high_dbm"), [("category-a", -4, -4), ("category-b", -27, -21)])
def test_n78_is_swept_to_3_26_ghz_and_from_3_84_to_19_ghz(mask, low_dbm, high_dbm):
    test = spurious(mask, 3300, 3800)
    assert swept(test) == [(30, 1000, 0.1, low_dbm), (1000, 3260, 1, high_dbm), (3840, 19000, 1, high_dbm)]
    assert swept(Spurious.model_validate(test.to_yaml_data())) == swept(test)


@pytest.mark.parametrize(
    ("mask", "band_mhz", "last_mhz"),
    [
        ("category-b", (2110, 2170), (2180, 12750)),
        ("category-b", (5855, 5925), (5935, 26000)),
        ("category-a-fr2", (24250, 27500), (29000, 55000)),
        ("category-a-fr2", (37000, 40000), (41500, 60000)),
    ],
)
def test_the_band_decides_where_a_mask_ends(mask, band_mhz, last_mhz):
    assert swept(spurious(mask, *band_mhz))[-1][:2] == last_mhz


def test_a_span_is_flagged_and_its_emissions_have_the_standards_largest_uncertainty():
    test = spurious("category-b", 2110, 2170, span={"start": "4 GHz", "stop": "7 GHz"})
    assert swept(test) == [(4000, 7000, 1, -21)]
    assert "30 to 1000 MHz, 1000 to 4000 MHz, 7000 to 12750 MHz" in test._span_flags()[0].message
    assert [test._limit(test.parts[0], at_hz).max_uncertainty_db for at_hz in (6e9, 6.1e9)] == [2.3, 4.2]


@pytest.mark.parametrize(
    ("band", "band_mhz", "edges_ghz"),
    [
        ("n257", (26500, 29500), (18, 23.5, 25, 31, 32.5, 41.5)),
        ("n259", (39500, 43500), (23.5, 35.5, 38, 45, 47.5, 59.5)),
    ],
)
def test_category_b_changes_at_the_standards_six_frequencies(band, band_mhz, edges_ghz):
    parts = spurious(f"category-b-{band}", *band_mhz).parts
    starting, ending = ({getattr(part, end) / 1e9: part.limit_dbm for part in parts} for end in ("start_hz", "stop_hz"))
    assert [starting.get(edge_ghz) for edge_ghz in edges_ghz] == [-15, -10, None, -10, -15, -20]
    assert ending[edges_ghz[2]] == -10


def test_category_b_falls_in_steps_about_n258():
    assert swept(spurious("category-b-n258", 24250, 27500)) == [
        (30, 1000, 0.1, -36),
        (1000, 18000, 1, -30),
        (18000, 21000, 10, -15),
        (21000, 22750, 10, -10),
        (29000, 30750, 10, -10),
        (30750, 40500, 10, -15),
        (40500, 55000, 10, -20),
    ]


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: spurious("category-b", 26500, 29500), "is for carriers from 410 to 7125 MHz"),
        (lambda: spurious("category-b-n257", 27500, 28350), "no limit from 25000 to 31000 MHz"),
        (lambda: spurious("category-b", 2110, 7000), "bands up to 900 MHz wide"),
        (lambda: Spurious(dut=RADIO, carrier=CARRIER, mask="category-a"), "give the 'downlink_band'"),
        (lambda: BaseStationTrp(dut=RADIO, carriers=CARRIER, limits="ts38141-2"), "need the 'declared' TRP"),
        (
            lambda: BaseStationTrp(dut=RADIO, carriers=CARRIER, limits="ts38141-2", declared=40, tolerance=2),
            "one or the other",
        ),
        (
            lambda: BaseStationTrp(
                dut=RADIO, carriers={"frequency": 9e9, "bandwidth": 2e7}, limits="ts38141-2", declared=40
            ),
            "no accuracy of TS 38.141-2 V18.4.0 is bundled",
        ),
        (
            lambda: BaseStationTrp(dut=RADIO, carriers=CARRIER, tolerance=2, declared=34, station_class="local-area"),
            "rated at 33 dBm at most",
        ),
        (
            lambda: BaseStationTrp(dut=RADIO, carriers={"frequency": 2e9, "bandwidth": 3e6}, aclr=True),
            "one of NR's channel bandwidths",
        ),
    ],
)
def test_limits_that_do_not_suit_the_test_are_refused(build, complaint):
    with pytest.raises(ValidationError, match=complaint):
        build()
