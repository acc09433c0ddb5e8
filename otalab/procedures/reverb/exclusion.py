"""The span around a base station's carrier in which spurious emissions are not sought (TS 38.141-2 6.7.1)."""

from collections.abc import Iterator

from otalab.config.mask import Span
from otalab.roles import Carrier
from otalab.standards.lte import LTE
from otalab.standards.nr import FR2_BANDS

# Band 66, whose downlink is wider than its uplink, and n78, n77 and n79.
_FURTHER_EDGES_HZ = ((2110e6, 2200e6), (3300e6, 3800e6), (3300e6, 4200e6), (4400e6, 5000e6))
_FR2_FROM_HZ = 24.25e9
_WIDE_BAND_HZ = 100e6
_NARROW_MARGIN_HZ, _WIDE_MARGIN_HZ, _FR2_MARGIN_HZ = 10e6, 40e6, 1.5e9
_EDGES_ON_HZ = 1e6  # a band's last channel lies a raster's step inside its edge


def _downlink_edges_hz() -> Iterator[tuple[float, float]]:
    for band in (*LTE.bands, *FR2_BANDS.values()):
        raster = band.rasters[0]
        numbers = raster.numbers[0], raster.numbers[-1]
        ends_hz = (raster.offset_hz + number * raster.step_hz + band.duplex_hz for number in numbers)
        low_hz, high_hz = (round(end_hz / _EDGES_ON_HZ) * _EDGES_ON_HZ for end_hz in ends_hz)
        yield low_hz, high_hz
    yield from _FURTHER_EDGES_HZ


def downlink_band_of(carrier: Carrier) -> Span:
    """The first known downlink band that holds the whole carrier; if none does, the carrier's own channel."""
    low_hz, high_hz = carrier.frequency_hz - carrier.bandwidth_hz / 2, carrier.frequency_hz + carrier.bandwidth_hz / 2
    holding = (edges_hz for edges_hz in _downlink_edges_hz() if edges_hz[0] <= low_hz and high_hz <= edges_hz[1])
    start_hz, stop_hz = next(holding, (low_hz, high_hz))
    return Span.model_construct(start_hz=start_hz, stop_hz=stop_hz)


def standard_exclusion(band: Span) -> Span:
    """A downlink band with the standard's margin on either side."""
    if band.start_hz >= _FR2_FROM_HZ:
        margin_hz = _FR2_MARGIN_HZ
    else:
        margin_hz = _NARROW_MARGIN_HZ if band.stop_hz - band.start_hz < _WIDE_BAND_HZ else _WIDE_MARGIN_HZ
    return Span.model_construct(start_hz=band.start_hz - margin_hz, stop_hz=band.stop_hz + margin_hz)
