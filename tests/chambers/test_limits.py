"""Both sides of each limit on what a far-field range can measure. λ is 0.1 m throughout."""

import pytest

from otalab.analysis.plane_wave import Flatness
from otalab.chambers.anechoic import Anechoic
from otalab.chambers.fit import fit_conditions
from otalab.chambers.ranges import CompactRange, DirectFarField, LineRange, check_dut
from otalab.config.dut import Dut
from otalab.errors import SettingError

HZ = 2_997_924_580
ONE_PROBE = {"probes": 1, "pitch": 0.1, "weights": [{"level": "0 dB", "phase": 0}]}


def room(cls, range_m, **keys):
    return cls.model_validate({"type": "any", "range_length": range_m, **keys})


def dut(size_m, kind="handset", **keys):
    return Dut.model_validate({"name": "it", "kind": kind, "size": size_m, **keys})


@pytest.mark.parametrize(
    ("cls", "keys", "device", "needed_m"),
    [
        (Anechoic, {}, dut(0.2), 0.8),  # 2D²/λ
        (Anechoic, {}, dut(0.12), 0.36),  # 3D
        (Anechoic, {}, dut(0.05), 0.3),  # 3λ
        (Anechoic, {}, dut(0.05, "base-station"), 0.05),
        (DirectFarField, {"quiet_zone": 0.3}, dut(0.2), 0.95),  # and the quiet zone's radius
        (DirectFarField, {"quiet_zone": 0.3}, dut(0.2, "base-station"), 0.8),
        (LineRange, {"quiet_zone": 0.05, **ONE_PROBE}, dut(0.05), 0.3),
    ],
)
def test_the_range_must_be_long_enough(cls, keys, device, needed_m):
    check_dut(room(cls, needed_m + 0.001, **keys), device, HZ)
    with pytest.raises(SettingError, match=f"too short.*'it'.*needs {needed_m:.2f} m at 2997"):
        check_dut(room(cls, needed_m - 0.001, **keys), device, HZ)


def test_a_line_of_probes_needs_the_far_field_of_the_width_only():
    keys = {"quiet_zone": 0.1, **ONE_PROBE, "max_phase_ripple": 90, "max_amplitude_ripple": "5 dB"}
    tall = dut(0.1, "base-station", width=0.08)
    check_dut(room(LineRange, 0.129, **keys), tall, HZ)
    with pytest.raises(SettingError, match=r"needs 0\.13 m"):
        check_dut(room(LineRange, 0.127, **keys), tall, HZ)


@pytest.mark.parametrize(("cls", "keys"), [(Anechoic, {}), (CompactRange, {}), (LineRange, ONE_PROBE)])
@pytest.mark.parametrize("device", [dut(0.3), dut(0.1, body=0.3)])
def test_the_dut_and_its_body_must_lie_in_the_quiet_zone(cls, keys, device):
    check_dut(room(cls, 10, quiet_zone=0.3, **keys), device, HZ)
    with pytest.raises(SettingError, match=r"'it' \(0.3 m\) is larger than the quiet zone of 0.299 m"):
        check_dut(room(cls, 10, quiet_zone=0.299, **keys), device, HZ)


@pytest.mark.parametrize(("key", "inside_hz", "by_hz"), [("min_frequency", 2e9, -1), ("max_frequency", 6e9, 1)])
def test_a_reflector_serves_only_its_frequencies(key, inside_hz, by_hz):
    chamber = room(CompactRange, 0.1, quiet_zone=1, min_frequency="2 GHz", max_frequency="6 GHz")
    check_dut(chamber, dut(0.5), inside_hz)
    with pytest.raises(SettingError, match=f"Hz is beyond the reflector's {key} of {inside_hz / 1e6:g} MHz"):
        check_dut(chamber, dut(0.5), inside_hz + by_hz)


@pytest.mark.parametrize(("amplitude_db", "phase_deg", "is_flat"), [(1, 10, True), (1.01, 10, False), (1, 10.1, False)])
def test_a_lines_field_may_vary_by_1_db_and_10_degrees(amplitude_db, phase_deg, is_flat):
    chamber = room(LineRange, 2, quiet_zone=1, **ONE_PROBE)
    assert chamber.is_flat_enough(Flatness(amplitude_db=amplitude_db, phase_deg=phase_deg)) is is_flat


def test_a_line_whose_field_is_not_flat_or_not_known_is_refused():
    with pytest.raises(SettingError, match="the probes' field varies by"):
        check_dut(room(LineRange, 2, quiet_zone=1, **ONE_PROBE), dut(0.1), HZ)
    with pytest.raises(SettingError, match=r"no weights.*otalab probe-weights"):
        check_dut(room(LineRange, 2, quiet_zone=1, probes=1, pitch=0.1), dut(0.1), HZ)


@pytest.mark.parametrize(
    ("zone_m", "range_m", "position", "device", "expected"),
    [
        (0.3, 1.801, "head-left", dut(0.1), (True, True)),
        (0.299, 1.799, "head-right", dut(0.1), (None, False)),
        (0.4, 3.201, "laptop-ground-plane", dut(0.1, body=0.3), (True, True)),
        (0.399, 3.199, "laptop-ground-plane", dut(0.1), (None, False)),
        (0.5, 5.001, "head-left", dut(0.1, body=0.5), (True, True)),
        (0.499, 4.999, "head-left", dut(0.1, body=0.5), (None, False)),
        (0.12, 0.36, "free-space", dut(0.05, body=0.12), (True, True)),
        (0.119, 0.359, "free-space", dut(0.05, body=0.12), (None, False)),
    ],
)
def test_the_largest_of_body_and_phantom_must_fit(zone_m, range_m, position, device, expected):
    conditions = fit_conditions(room(Anechoic, range_m, quiet_zone=zone_m), device, position, HZ)
    assert [(each.code, each.kind) for each in conditions] == [
        ("quiet-zone", "validity"),
        ("short-range", "conformance"),
    ]
    assert tuple(each.met for each in conditions) == expected
    assert all("The largest part, the" in each.found and each.remedy and each.clause for each in conditions)


@pytest.mark.parametrize(("position", "device"), [("free-space", dut(0.1)), ("head-left", dut(0.3))])
def test_nothing_more_is_asked_if_the_antenna_is_the_largest_part(position, device):
    assert fit_conditions(room(Anechoic, 0.1, quiet_zone=0.01), device, position, HZ) == []


def test_a_compact_range_needs_no_length_and_an_unstated_quiet_zone_no_size():
    chambers = room(CompactRange, 0.1, quiet_zone=1), room(Anechoic, 5)
    codes = [[each.code for each in fit_conditions(chamber, dut(0.1), "head-left", HZ)] for chamber in chambers]
    assert codes == [["quiet-zone"], ["short-range"]]
