"""The tables of TS 38.161 V18.0.0 and TS 38.104 for NR in frequency range 1."""

import pytest

from otalab.errors import SettingError
from otalab.standards import band_named
from otalab.standards.handset_standards import grip_for, nr_range_length_m
from otalab.standards.nr_fr1 import FR1_BANDS, arfcn_hz

# The edges of the uplink and the start of the downlink in MHz; the carrier in MHz and kHz; the uplink channels; the
# uplink for TRP and for TRS; and the downlink's blocks.
TABLE = """
n1  1920 1980 2110  15 15 385500 390000 394500  36@18  75@4  79
n2  1850 1910 1930  15 15 371500 376000 380500  36@18 50@29  79
n3  1710 1785 1805  20 15 344000 349500 355000  50@25 50@56 106
n5   824  849  869  15 15 166300 167300 168300  36@18 25@54  79
n7  2500 2570 2620  15 15 501500 507000 512500  36@18  75@4  79
n8   880  915  925  15 15 177500 179500 181500  36@18 25@54  79
n12  699  716  729  10 15 140800 141500 142200  25@12 20@32  52
n20  832  862  791  15 15 167900 169400 170900  36@18 20@11  79
n25 1850 1915 1930  15 15 371500 376500 381500  36@18 50@29  79
n28  703  748  758  20 15 142600 145600 147600  50@25 25@81 106
n38 2570 2620 2570  15 15 515500 519000 522500  36@18  75@0  79
n41 2496 2690 2496 100 30 509202 518598 528000 135@67 270@0 273
n48 3550 3700 3550  20 15 637334 641666 646000  50@25 100@0 106
n66 1710 1780 2110  20 15 344000 349000 354000  50@25 100@6 106
n71  663  698  617  10 15 133600 136100 138600  25@12  25@0  52
n77 3300 4200 3300 100 30 623334 650000 676666 135@67 270@0 273
n78 3300 3800 3300 100 30 623334 636666 650000 135@67 270@0 273
n79 4400 5000 4400 100 30 696668 713334 730000 135@67 270@0 273
"""
ROWS = [line.split() for line in TABLE.strip().splitlines()]


def test_there_are_the_eighteen_bands():
    assert [band.name for band in FR1_BANDS.values()] == [row[0] for row in ROWS] and len(ROWS) == 18


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_band_has_the_tables_channels_and_allocations(row):
    name, *numbers, trp, trs, blocks = row
    lowest_mhz, highest_mhz, downlink_mhz, width_mhz, spacing_khz, *arfcns = map(int, numbers)
    band = band_named(name)
    low, mid, high = channels = [band.channel(each) for each in ("low", "mid", "high")]
    assert [channel.number for channel in channels] == arfcns
    assert (mid.bandwidth_hz, band.subcarrier_spacing_hz) == (width_mhz * 1e6, spacing_khz * 1e3)
    assert low.uplink_hz == pytest.approx((lowest_mhz + width_mhz / 2) * 1e6, abs=30e3)
    assert high.uplink_hz == pytest.approx((highest_mhz - width_mhz / 2) * 1e6, abs=30e3)
    for channel in channels:
        assert channel.downlink_hz - channel.uplink_hz == (downlink_mhz - lowest_mhz) * 1e6
        assert arfcn_hz(channel.downlink_number) == channel.downlink_hz
    assert ["{}@{}".format(*band.allocation(for_trs)) for for_trs in (False, True)] == [trp, trs]
    assert band.carrier_blocks == int(blocks)


@pytest.mark.parametrize(("number", "hz"), [(518598, 2592.99e6), (636666, 3549.99e6), (2054167, 26500.08e6)])
def test_the_global_raster(number, hz):
    assert arfcn_hz(number) == round(hz)


def test_the_mid_channel_of_n28_is_not_its_centre():
    assert band_named("n28").channel("mid").uplink_hz == 728e6


def test_a_number_is_named_by_its_band():
    assert [band_named(band).channel(650000).name for band in ("n77", "n78")] == ["mid", "high"]


@pytest.mark.parametrize("spelling", ["n78", "NR n78", "nr N78", "NR 78", "band n78"])
def test_spellings(spelling):
    assert band_named(spelling).full_name == "NR n78"


@pytest.mark.parametrize(
    ("band", "channel", "bandwidth_hz", "words"),
    [
        ("n78", 636667, None, "623334 to 650000 in steps of 2"),
        ("n78", 620000, None, "623334 to 650000"),
        ("n41", 518600, None, "in steps of 6"),
        ("n1", 428000, None, "did you mean 390000"),
        ("n78", "mid", 20e6, "tests n78 at 100 MHz"),
    ],
)
def test_a_carrier_that_is_not_known_is_refused(band, channel, bandwidth_hz, words):
    with pytest.raises(SettingError, match=words):
        band_named(band).channel(channel, bandwidth_hz)


@pytest.mark.parametrize(("mhz", "length_m"), [(410, 1.61), (700, 1.01), (1000, 0.90), (1800, 1.01), (5000, 0.90)])
def test_the_range_length(mhz, length_m):
    assert nr_range_length_m(mhz * 1e6) == pytest.approx(length_m, abs=0.005)


@pytest.mark.parametrize(
    ("mm", "grip"), [(55, None), (56, "PDA grip"), (72, "PDA grip"), (72.1, "wide grip"), (92, "wide grip"), (93, None)]
)
def test_the_width_picks_the_hand(mm, grip):
    assert grip_for(mm * 1e-3) == grip
