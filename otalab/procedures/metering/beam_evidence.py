"""What a job's readings say of a base station's carrier: its ON period, its steadiness and the noise under it."""

from collections.abc import Iterable, Sequence

from otalab.engine.journal import Reading
from otalab.errors import MeasurementError
from otalab.gate import Condition
from otalab.procedures.sampling.places import Value
from otalab.roles import Beam, Carrier
from otalab.units import format_frequency, from_db, to_db

from .carrier import OnPeriod
from .drift import drift_condition
from .mounting import mounting_conditions

DUTY_CYCLE, LAST_NOISE = "duty cycle", "noise at the end"  # steps, each with a reading for a carrier
MIN_ABOVE_NOISE_DB = 20.0  # the noise then adds under 0.1 dB


def total_dbm(powers_dbm: Iterable[float | None]) -> float | None:
    """The sum of the ports' powers; None if all are lost in the noise."""
    heard_dbm = [power_dbm for power_dbm in powers_dbm if power_dbm is not None]
    return to_db(sum(map(from_db, heard_dbm))) if heard_dbm else None


def require_signal(beam: Beam, carrier: Carrier, above_noise_db: float) -> None:
    """Raise MeasurementError if a beam is too near the noise."""
    if above_noise_db < MIN_ABOVE_NOISE_DB:
        raise MeasurementError(
            f"beam '{beam.name}' at {format_frequency(carrier.frequency_hz)} is only {above_noise_db:.1f} dB "
            f"above the noise, and {MIN_ABOVE_NOISE_DB:g} dB are needed; is the DUT transmitting?"
        )


def on_period(readings: Sequence[Reading], carrier: Carrier) -> OnPeriod:
    """A carrier's ON period, by the job's reading of its duty cycle if there is one."""
    return OnPeriod.of(carrier, _value_of(readings, DUTY_CYCLE, carrier))


def signal_conditions(
    readings: Sequence[Reading], carrier: Carrier, level_dbm: float, max_drift_db: float
) -> list[Condition]:
    """The conditions that the DUT was steady, and that a beam read at this level was its ON period's alone."""
    conditions = [drift_condition(readings, max_drift_db), *mounting_conditions(readings)]
    conditions += on_period(readings, carrier).conditions
    if noise := _value_of(readings, LAST_NOISE, carrier):
        above_db = level_dbm - noise["noise_dbm"]
        found = f"The beam is {above_db:.1f} dB above the noise at the end, and {MIN_ABOVE_NOISE_DB:g} dB are needed."
        remedy = "Find what leaks into the chamber, and measure again."
        conditions.append(Condition("noise-floor", "validity", above_db >= MIN_ABOVE_NOISE_DB, found, remedy))
    return conditions


def _value_of(readings: Sequence[Reading], step: str, carrier: Carrier) -> Value | None:
    return next((r.value for r in readings if r.key == {"step": step, "frequency_hz": carrier.frequency_hz}), None)
