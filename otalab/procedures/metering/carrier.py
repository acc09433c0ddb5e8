"""How every method reads a base station's carrier: as the power of its ON period.

A receiver reads the mean power over whole frames. 3GPP rates a base station by its power while the transmitter is on,
which for TDD is more by the duty cycle. So a method reads with `tune_receiver`, stores one reading of
`read_duty_cycle` for each carrier, and adds `OnPeriod.gain_db` in its analysis.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from otalab.engine.bench import Bench
from otalab.gate import Condition
from otalab.roles import Carrier, FramedPower, PowerSensor
from otalab.units import format_frequency, to_db

FRAME_S = 0.01  # of LTE and NR
# The unpaired bands of TS 36.104 and TS 38.104, merged. A few overlap a paired band's downlink. Bands 36 and 44 are
# left out, as a carrier there is nearly always that of a paired band.
_TDD_BANDS_HZ = (
    (1427e6, 1517e6),
    (1670e6, 1675e6),
    (1850e6, 1929.9e6),
    (2010e6, 2025e6),
    (2300e6, 2400e6),
    (2483.5e6, 2690e6),
    (3300e6, 7125e6),
    (24.25e9, 71e9),
)
_AGREEMENT_DB = 0.2  # between a stated and a measured duty cycle; one symbol more in each 5 ms is 0.04 dB
_CODE = "on-period"


def may_have_gaps(carrier: Carrier) -> bool:
    """Whether a carrier can be a TDD one: by its `duty_cycle`, or by its frequency."""
    if carrier.duty_cycle is not None and carrier.duty_cycle < 1:
        return True
    return any(lowest_hz <= carrier.frequency_hz <= highest_hz for lowest_hz, highest_hz in _TDD_BANDS_HZ)


def tune_receiver(
    bench: Bench, carrier: Carrier, path: str = "analyser", beside_hz: tuple[float, float] | None = None
) -> Callable[[], float | None]:
    """Tune the path's receiver, and return what reads the carrier's mean power in dBm, gaps included.

    Only a power sensor gives None, for a reading that is lost in its noise. An analyser can read a channel
    `beside_hz` instead, given as its centre and width, whose power comes and goes with the carrier's.
    """
    if path == "power_sensor":
        sensor = bench.instrument(path, PowerSensor)
        sensor.configure(carrier.frequency_hz)
        return sensor.read_power_dbm
    analyser, channel_hz = bench.analyser, beside_hz or (carrier.frequency_hz, carrier.bandwidth_hz)
    if may_have_gaps(carrier) and carrier.duty_cycle != 1 and isinstance(analyser, FramedPower):
        analyser.configure_framed_channel(*channel_hz, FRAME_S)
    else:
        analyser.configure_channel(*channel_hz)
    return analyser.read_steady_power_dbm


def read_duty_cycle(bench: Bench, carrier: Carrier, path: str = "analyser") -> dict[str, float | None]:
    """A reading of `duty_cycle`, with the DUT transmitting. Call `tune_receiver` again after it.

    It is None if this receiver cannot measure it, if the signal is too weak at every port, or if there are no gaps to
    look for. The switch may be left on any port of the path.
    """
    if path == "analyser" and may_have_gaps(carrier) and isinstance(analyser := bench.analyser, FramedPower):
        for port in bench.station.paths[path]:
            with bench.without_operator():  # a step by hand would switch the DUT off
                bench.select(path, port)
            share = analyser.read_duty_cycle(carrier.frequency_hz, carrier.bandwidth_hz, FRAME_S)
            if share is not None:
                return {"duty_cycle": round(share, 4)}
    return {"duty_cycle": None}


@dataclass(frozen=True)
class OnPeriod:
    """What turns a carrier's mean power into that of its ON period, and the conditions that this rests on."""

    duty_cycle: float = 1.0
    conditions: tuple[Condition, ...] = ()

    @property
    def gain_db(self) -> float:
        """What to add to a mean power."""
        return to_db(1 / self.duty_cycle)

    @classmethod
    def of(cls, carrier: Carrier, value: Mapping[str, Any] | None = None) -> Self:
        """From the value that `read_duty_cycle` gave, if the run holds one. A measurement goes before the plan."""
        stated, measured = carrier.duty_cycle, (value or {}).get("duty_cycle")
        if not may_have_gaps(carrier):
            return cls()
        if measured is not None:
            found = f"The carrier is on for {measured:.1%} of the time, and its power is that of the ON period."
            if stated is None or abs(to_db(measured / stated)) <= _AGREEMENT_DB:
                return cls(measured, (Condition(_CODE, "validity", True, found),))
            remedy = f"The plan states {stated:.1%}: check the DUT's test model, or correct 'duty_cycle'."
            error_db = abs(to_db(measured / stated))
            return cls(measured, (Condition(_CODE, "validity", False, found, remedy, error_db=error_db),))
        if stated is not None:
            found = f"The power is that of the ON period, by the stated duty cycle of {stated:.1%}."
            return cls(stated, (Condition(_CODE, "validity", True, found),))
        found = (
            f"{format_frequency(carrier.frequency_hz)} is in a TDD band and the duty cycle is not known, so this is "
            "the mean power, which is less than that of the ON period."
        )
        remedy = "Give the carrier its 'duty_cycle', which is 1 for FDD, or measure with an analyser."
        return cls(1.0, (Condition(_CODE, "validity", None, found, remedy),))
