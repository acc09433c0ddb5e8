"""What `spurious` leaves out around the carrier, against TS 38.141-2 6.7.1."""

import pytest

from otalab.procedures.reverb.spurious import Spurious


def spurious(carrier_mhz, **keys):
    mask = [{"start": "380 MHz", "stop": "45 GHz", "bandwidth": "1 MHz", "limit": "-30 dBm"}]
    dut = {"name": "radio", "kind": "base-station", "size": "28 cm"}
    carrier = {"frequency": f"{carrier_mhz} MHz", "bandwidth": "20 MHz"}
    return Spurious.model_validate({"dut": dut, "carrier": carrier, "mask": mask, **keys})


def gap_mhz(test):
    below, above = test.parts
    return below.stop_hz / 1e6, above.start_hz / 1e6


def span(start_mhz, stop_mhz):
    return {"start": f"{start_mhz} MHz", "stop": f"{stop_mhz} MHz"}


@pytest.mark.parametrize(
    ("carrier_mhz", "band", "expected_mhz"),
    [
        (2140, None, (2100, 2180)),  # band 1
        (2190, None, (2100, 2210)),  # band 66
        (3500, None, (3260, 3840)),  # n78
        (28000, None, (25000, 31000)),  # n257
        (1500, None, (1480, 1520)),  # no known band
        (3500, span(3450, 3549), (3440, 3559)),
        (3500, span(3450, 3550), (3410, 3590)),
    ],
)
def test_the_downlink_band_and_its_margins_are_left_out(carrier_mhz, band, expected_mhz):
    assert gap_mhz(spurious(carrier_mhz, downlink_band=band)) == expected_mhz


def test_a_carrier_outside_its_stated_band_is_refused():
    with pytest.raises(ValueError, match="the carrier is outside this band"):
        spurious(2140, downlink_band=span(3300, 3800))


@pytest.mark.parametrize(("stop_mhz", "flags"), [(2180, []), (2181, ["wide-exclusion"])])
def test_a_wider_exclusion_is_flagged(stop_mhz, flags):
    assert [flag.code for flag in spurious(2140, exclude=span(2100, stop_mhz))._exclusion_flags()] == flags


def test_a_stored_job_keeps_the_span_that_it_began_with():
    stored = spurious(2140).to_yaml_data()
    assert gap_mhz(Spurious.model_validate(stored)) == (2100, 2180)
    del stored["downlink_band"]
    assert gap_mhz(Spurious.model_validate(stored)) == (2090, 2190)
