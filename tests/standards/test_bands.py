"""Channel numbers against the frequencies that TS 25.101, 45.005, 25.102 and 36.101 give for them."""

import pytest

from otalab.errors import SettingError
from otalab.standards import Band, Raster
from otalab.standards.head_liquid import check_liquid, liquid_targets
from otalab.standards.technologies import band_named

LOW_MID_HIGH_MHZ = {  # the uplink frequencies, and the duplex spacing
    "FDD I": (1922.6, 1950.0, 1977.4, 190), "FDD II": (1852.6, 1880.0, 1907.4, 80),
    "FDD III": (1712.6, 1747.4, 1782.4, 95), "FDD IV": (1712.6, 1740.0, 1752.4, 400),
    "FDD V": (826.6, 835.0, 846.4, 45), "FDD VI": (832.6, 835.0, 837.4, 45),
    "FDD VII": (2502.6, 2535.0, 2567.4, 120), "FDD VIII": (882.6, 897.6, 912.4, 45),
    "FDD IX": (1752.6, 1767.4, 1782.2, 95), "GSM 850": (824.2, 836.6, 848.8, 45),
    "GSM 900": (880.2, 897.6, 914.8, 45), "P-GSM 900": (890.2, 902.4, 914.8, 45),
    "DCS 1800": (1710.2, 1747.4, 1784.8, 95), "PCS 1900": (1850.2, 1880.0, 1909.8, 80),
    "TDD a": (2010.8, 2017.4, 2024.2, 0), "TDD b": (1850.8, 1880.0, 1909.2, 0),
    "TDD c": (1910.8, 1920.0, 1929.2, 0), "TDD d": (2570.8, 2595.0, 2619.2, 0),
    "TDD e": (2300.8, 2350.0, 2399.2, 0), "TDD f": (1880.8, 1900.0, 1919.2, 0),
    "LTE 7": (2505, 2535, 2565, 120), "LTE 20": (837, 847, 857, -41), "LTE 66": (1715, 1745, 1775, 400),
    "LTE 41": (2501, 2593, 2685, 0),
}  # fmt: skip


@pytest.mark.parametrize("name", LOW_MID_HIGH_MHZ)
def test_default_channels(name):
    *uplinks_mhz, duplex_mhz = LOW_MID_HIGH_MHZ[name]
    for choice, uplink_mhz in zip(("low", "mid", "high"), uplinks_mhz, strict=True):
        channel = band_named(name).channel(choice)
        assert (channel.uplink_hz, channel.downlink_hz) == (
            round(uplink_mhz * 1e6),
            round((uplink_mhz + duplex_mhz) * 1e6),
        )


@pytest.mark.parametrize(
    ("band", "number", "downlink_number", "downlink_mhz"),
    [
        ("I", 9750, 10700, 2140), ("II", 9400, 9800, 1960), ("II", 12, 412, 1932.5), ("III", 1112, 1337, 1842.4),
        ("IV", 1450, 1675, 2140), ("IV", 1862, 2087, 2152.5), ("V", 782, 1007, 871.5), ("VI", 837, 1062, 882.5),
        ("VII", 2362, 2587, 2622.5), ("VIII", 2788, 3013, 942.6), ("IX", 8837, 9312, 1862.4),
        ("GSM 900", 0, 0, 935), ("GSM 900", 1023, 1023, 934.8), ("LTE 3", 19575, 1575, 1842.5),
        ("LTE 13", 23230, 5230, 751), ("LTE 28", 27435, 9435, 780.5), ("LTE 71", 133297, 68761, 634.5),
    ],
)  # fmt: skip
def test_downlink_of_a_channel(band, number, downlink_number, downlink_mhz):
    channel = band_named(band).channel(number)
    assert (channel.downlink_number, channel.downlink_hz) == (downlink_number, round(downlink_mhz * 1e6))


@pytest.mark.parametrize(
    ("typed", "name"),
    [("i", "FDD I"), ("WCDMA 8", "FDD VIII"), ("Band II", "FDD II"), ("e-gsm900", "GSM 900"), ("LTE B7", "LTE 7")],
)
def test_band_names_as_people_type_them(typed, name):
    assert band_named(typed).full_name == name


@pytest.mark.parametrize(
    ("band", "choice", "message"),
    [
        ("I", 10700, "did you mean 9750"),
        ("PCS 1900", 885, "512 to 810"),
        ("LTE 7", 20750, "fits only"),
        ("I", "middle", "'mid'"),
    ],
)
def test_wrong_channels_are_explained(band, choice, message):
    with pytest.raises(SettingError, match=message):
        band_named(band).channel(choice)


def test_head_liquid_targets_are_linear_between_rows_with_a_quarter_allowed():
    assert liquid_targets(1950e6) == (40.0, 1.40)
    assert liquid_targets(1175e6) == pytest.approx((41.0, 1.085))
    check_liquid(1800e6, 30.0, 1.75)
    with pytest.raises(SettingError, match="permittivity"):
        check_liquid(1800e6, 29.9, 1.40)
    with pytest.raises(SettingError, match="conductivity"):
        check_liquid(1800e6, 40.0, 1.76)


@pytest.mark.parametrize("name", ["n257", "NR n257", "nr band 257"])
def test_nr_bands_are_found_like_the_others(name):
    assert band_named(name).full_name == "NR n257"


def test_a_band_of_ones_own_behaves_as_its_technology_does():
    """TS 36.101 band 25: 1850 to 1915 MHz, from channel 26040."""
    band = Band("LTE", "25", 80_000_000, (Raster(range(26040, 26690), 1_850_000_000 - 2_604_000_000, 100_000, -18000),))
    low = band.channel("low", 20e6)
    assert (low.number, low.downlink_number, low.uplink_hz, low.downlink_hz) == (26140, 8140, 1860e6, 1940e6)


@pytest.mark.parametrize(("numbers", "hint"), [(range(2, 3), "use 2 to 2"), (range(0, 6, 2), "use low, mid or high")])
def test_a_wrong_channel_gets_a_hint_on_any_raster(numbers, hint):
    band = Band("FDD", "X", 0, (Raster(numbers, 1_000_000_000, 200_000),), (2, 2, 2))
    with pytest.raises(SettingError, match=hint):
        band.channel(7)
