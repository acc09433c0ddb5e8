"""What every power sensor driver does alike. Readings are in watts, which can show noise below zero."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import Field

from otalab.config.model import Power
from otalab.errors import MeasurementError
from otalab.instruments.driver import ScpiDriver, ScpiOptions
from otalab.roles import PowerSensor
from otalab.units import format_frequency, from_db, to_db

_ZERO_TIMEOUT_S = 60.0
_MOST_NEGATIVE_DB = 30  # over the lowest level: noise and a drifted zero stay well within this


class SensorOptions(ScpiOptions):
    """The station-file keys of a power sensor."""

    averages: Annotated[int, Field(ge=1, le=1024)] = 4
    min_power_dbm: Power | None = None  # the model's range, where it is not that of the family's plain sensor
    max_power_dbm: Power | None = None


class AveragingSensor(ScpiDriver, PowerSensor):
    """The base of a power sensor's driver. It zeroes, averages a fixed count of samples, and checks each reading.

    Write `frequency_range_hz`, and extend `reset` if the family needs further settings. These class attributes describe
    the family:

    - `range_dbm`: the lowest and the highest power of its plain model. The station file can override either.
    - `sample_s`: the time in seconds that one of the averaged samples takes.
    - `status_query`: the query for a status register, asked after each reading.
    - `overload_bits`, `needs_zero_bits`: the masks in that register for an overload, and for a zero that has drifted.
    """

    Options = SensorOptions
    range_dbm: ClassVar[tuple[float, float]]
    sample_s: ClassVar[float]
    status_query: ClassVar[str]
    overload_bits: ClassVar[int]
    needs_zero_bits: ClassVar[int] = 0

    _is_configured = False

    @abstractmethod
    def frequency_range_hz(self) -> tuple[float, float] | None:
        """The lowest and the highest calibrated frequency in Hz, or None if they are not known.

        Work it out from `self.identity.model`: a sensor takes any frequency without complaint.
        """

    @property
    def lowest_dbm(self) -> float:
        return self.own_range_dbm()[0] if self.options.min_power_dbm is None else float(self.options.min_power_dbm)

    def own_range_dbm(self) -> tuple[float, float]:
        """The lowest and the highest power in dBm that this model reads with the station's `averages`."""
        return self.range_dbm

    def reset(self) -> None:
        self._is_configured = False
        self.preset()
        self.scpi.set("INIT:CONT OFF", "ABOR", wait=False)
        self.scpi.set("UNIT:POW W", "FORM ASC", "SENS:AVER:COUN:AUTO OFF", f"SENS:AVER:COUN {self.options.averages}")

    def make_safe(self) -> None:
        """A sensor radiates nothing."""

    def zero(self) -> None:
        self.scpi.set("CAL:ZERO:AUTO ONCE", timeout_s=max(_ZERO_TIMEOUT_S, self.options.timeout_s))

    def configure(self, frequency_hz: float) -> None:
        self._is_configured = False
        range_hz = self.frequency_range_hz()
        if range_hz is not None and not range_hz[0] <= frequency_hz <= range_hz[1]:
            raise self.scpi.error(f"a {self.identity.model} is not calibrated at {format_frequency(frequency_hz)}")
        self.unwatch()
        self.scpi.set_number("SENS:FREQ", frequency_hz, tolerance=1e3)
        self.watch("SENS:FREQ?")
        self._is_configured = True

    def read_power_dbm(self) -> float | None:
        if not self._is_configured:
            raise self.error("has not been given its frequency")
        if not self.scpi.complete("INIT:IMM", self.options.averages * self.sample_s):
            raise self.scpi.error("the measurement did not finish")
        power_mw = 1000 * self.scpi.query_number("FETC?")
        status = int(self.scpi.query_number(self.status_query))
        highest_dbm = self.own_range_dbm()[1] if self.options.max_power_dbm is None else self.options.max_power_dbm
        if status & self.overload_bits or power_mw > from_db(highest_dbm):
            raise MeasurementError(f"{self.name}: overloaded; add an attenuator and calibrate")
        if power_mw < -from_db(self.lowest_dbm + _MOST_NEGATIVE_DB):
            raise self.scpi.error(f"has no valid result: it gave a reading of {power_mw / 1000:g} W")
        if status & self.needs_zero_bits:
            raise MeasurementError(f"{self.name}: its zero has drifted; zero it again")
        return to_db(power_mw) if power_mw >= from_db(self.lowest_dbm) else None
