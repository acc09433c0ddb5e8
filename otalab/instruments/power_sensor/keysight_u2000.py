"""Keysight U2000 USB power sensors."""

from otalab.instruments.session import Dialect

from .averaging import AveragingSensor

_RANGES_HZ = {"U2000": (10e6, 18e9), "U2001": (10e6, 6e9), "U2002": (50e6, 24e9), "U2004": (9e3, 6e9)}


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

    def frequency_range_hz(self) -> tuple[float, float] | None:
        return _RANGES_HZ.get(self.identity.model.upper()[:5])
