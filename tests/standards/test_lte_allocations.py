"""LTE's uplink allocations, against the tables of TS 36.101 and of the over-the-air test plans."""

import pytest

from otalab.standards.lte import power_allocation, sensitivity_allocation
from otalab.standards.technologies import band_named


@pytest.mark.parametrize(
    ("bandwidth_hz", "blocks", "starts"), [(5e6, 8, [0, 8, 17]), (10e6, 12, [0, 19, 38]), (20e6, 18, [0, 41, 82])]
)
def test_power_is_measured_on_a_few_blocks_at_the_edges_and_in_the_middle(bandwidth_hz, blocks, starts):
    band = band_named("LTE 41")
    named = [band.channel(name, bandwidth_hz) for name in ("low", "mid", "high")]
    numbered = [band.channel(channel.number, bandwidth_hz) for channel in named]
    for channels in (named, numbered):
        assert [power_allocation(channel) for channel in channels] == [(blocks, start) for start in starts]


@pytest.mark.parametrize(
    ("bands", "bandwidth_hz", "allocation"),
    [
        ((1, 2, 3, 4, 7, 66), 10e6, (50, 0)),
        ((5, 8, 28), 10e6, (25, 25)),
        ((12,), 10e6, (20, 30)),
        ((13, 20), 10e6, (20, 0)),
        ((71,), 10e6, (25, 0)),
        ((38, 40, 41), 20e6, (100, 0)),
        ((3,), 20e6, (50, 50)),
        ((20,), 20e6, (20, 16)),
    ],
)
def test_sensitivity_is_measured_with_the_uplink_next_to_the_downlink(bands, bandwidth_hz, allocation):
    for band in bands:
        assert sensitivity_allocation(band_named(f"LTE {band}").channel("mid", bandwidth_hz)) == allocation
