"""Keysight U2000 USB power sensors."""

from otalab.instruments.session import Dialect
from otalab.units import to_db

from .averaging import AveragingSensor

_RANGES_HZ = {"U2000": (10e6, 18e9), "U2001": (10e6, 6e9), "U2002": (50e6, 24e9), "U2004": (9e3, 6e9)}
_RANGES_DBM = {"H": (-50.0, 30.0), "B": (-30.0, 44.0)}  # by the model's last letter
# From the data sheet: two standard deviations of the noise over the lowest level, for 1, 2, 4 ... 1024 averages.
_NOISE = (2.0, 1.8, 1.7, 1.5, 1.0, 0.95, 0.74, 0.55, 0.39, 0.29, 0.21)


class KeysightU2000(AveragingSensor):
    """A Keysight U2000, U2001, U2002 or U2004 power sensor."""

    dialect = Dialect("a Keysight U2000 sensor", r"^(keysight|agilent)[^,]*,\s*U200\d")
    simulator = "keysight-u2000"
    range_dbm = (-60, 20)
    sample_s = 0.05
    status_query, overload_bits = "STAT:QUES:COND?", 8
    queries = ("SENS:FREQ?", "UNIT:POW?", "SENS:AVER:COUN?", status_query)

    def reset(self) -> None:
        super().reset()
        self.scpi.set("CAL:ZERO:TYPE EXT")  # more exact at low levels than the internal zero; it needs the RF off

    def own_range_dbm(self) -> tuple[float, float]:
        """The model's range in dBm, from no lower than three standard deviations of its noise."""
        lowest_dbm, highest_dbm = _RANGES_DBM.get(self.identity.model.upper()[5:6], self.range_dbm)
        three_sigma = 1.5 * _NOISE[self.options.averages.bit_length() - 1]
        return lowest_dbm + max(to_db(three_sigma), 0), highest_dbm

    def frequency_range_hz(self) -> tuple[float, float] | None:
        return _RANGES_HZ.get(self.identity.model.upper()[:5])
