"""A technology as a plug-in: an invented network for trams, with its own band, channels and criterion.

On the air it is WCDMA in a part of band I, so its driver only has to translate the channel.
"""

from dataclasses import replace

from otalab.instruments.call_box.rs_cmw500 import Cmw500
from otalab.roles import CallSettings
from otalab.standards import Band, Criterion, Raster, Technology, band_named


class TramBand(Band):
    """A band of the tram network."""

    default_bandwidth_hz = 5e6


CHANNELS = Raster(range(1, 6), offset_hz=1_935_000_000, step_hz=5_000_000)  # channel 1 is at 1940 MHz
TRAM = Technology(
    name="Tram",
    bands=[TramBand("Tram", "A", duplex_hz=190_000_000, rasters=(CHANNELS,), test_channels=(1, 3, 5))],
    criterion=Criterion("BER", "bits", target=0.03, window=0.004, samples=8_000, samples_per_s=12_200),
    clause="The tram network's own specification",
)


def as_wcdma(settings: CallSettings) -> CallSettings:
    """The WCDMA call on the same frequencies. A call of another technology stays as it is."""
    if settings.channel.band.technology != TRAM.name:
        return settings
    return replace(settings, channel=band_named("FDD I").channel(round(settings.channel.uplink_hz / 200e3)))


class TramCmw500(Cmw500):
    """A CMW500 that also calls trams."""

    @classmethod
    def check_support(cls, settings: CallSettings) -> None:
        super().check_support(as_wcdma(settings))

    @classmethod
    def has_reports(cls, settings: CallSettings) -> bool:
        return super().has_reports(as_wcdma(settings))

    def start_cell(self, settings: CallSettings, level_dbm: float) -> None:
        super().start_cell(as_wcdma(settings), level_dbm)
