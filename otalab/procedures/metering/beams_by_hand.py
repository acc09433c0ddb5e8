"""A base station's beams where the probe is turned by hand: all in one polarisation, and then all in the other."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from otalab.analysis.hand_steps import probe_was_turned
from otalab.analysis.liveness import Sample
from otalab.config.station import POLARISATIONS, Station
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.procedure import Estimate
from otalab.engine.recorder import Recorder
from otalab.gate import Condition
from otalab.motion import FIRST_MOVE_S, HAND_STEP_S, Direction
from otalab.procedures.sampling import Place, aiming_of
from otalab.procedures.sampling.places import Value
from otalab.procedures.sampling.turns import driven_axes, nudged, turn_condition
from otalab.roles import Beam, Carrier

from .beam_evidence import DUTY_CYCLE, MIN_ABOVE_NOISE_DB, require_signal
from .carrier import may_have_gaps, read_duty_cycle, tune_receiver
from .drift import LenientSteadinessCheck
from .mounting import Reference, check_mounting
from .outliers import OutlierGuard

ONE_POLARISATION = "one polarisation"  # a step
_MATTERS_WITHIN_DB = 15.0  # of the first beam's stronger polarisation
_LEAST_ANSWER_DB = 1.0  # more than a drift that the checks let pass
_LOST_DB = 30.0  # the change that a level counts as if it is lost in the noise


@dataclass(frozen=True, eq=False)
class SentBeam:
    """One beam on one carrier. `send` has the DUT radiate it."""

    beam: Beam
    direction: Direction
    carrier: Carrier
    send: Callable[[Bench], None]


@dataclass(frozen=True)
class HalfPlace:
    """One polarisation of a beam, seen from the beam's own direction or with an axis turned from it."""

    sent: SentBeam
    direction: Direction
    port: str
    turned: str | None = None  # the axis

    @property
    def key(self) -> dict[str, Any]:
        """What identifies its reading in the journal."""
        key = {"step": ONE_POLARISATION, "of": self.sent.beam.name, "frequency_hz": self.sent.carrier.frequency_hz}
        return key | {"port": self.port, "turned": self.turned, "at": str(self.direction)}

    def go(self, bench: Bench, path: str) -> None:
        """Bring the direction to the probe, and only then have the DUT send, as the operator may have to go in."""
        aiming_of(bench.station).aim(bench, self.direction, self.port, path)
        self.sent.send(bench)

    def __str__(self) -> str:
        return f"beam '{self.sent.beam.name}', {self.port} polarisation"


@dataclass(frozen=True)
class BeamsByTurns:
    """Reads some beams with two turns of the probe: once to φ, and once back for the check of the drift."""

    beams: Sequence[SentBeam]
    path: str
    max_drift_db: float
    subject: str

    def _halves(self, station: Station) -> list[HalfPlace]:
        """In each polarisation every beam, and then the first with each motor turned.

        Those turns show that the motor acts, and that the probe was turned even if a beam is alike in both.
        """
        first = self.beams[0]
        turns = [(axis, at) for axis in driven_axes(station) for at in nudged(first.direction, axis, station)]
        halves = []
        for port in POLARISATIONS:
            halves += [HalfPlace(sent, sent.direction, port) for sent in self.beams]
            halves += [HalfPlace(first, at, port, axis) for axis, at in turns]
        return halves

    def estimate(self, station: Station, reading_s: float) -> Estimate:
        """The readings and the chamber time, if one reading takes `reading_s` seconds."""
        aiming, halves = aiming_of(station), [(half.direction, half.port) for half in self._halves(station)]
        stops = [*halves, halves[len(halves) // 2], halves[0]]
        first_s = HAND_STEP_S if aiming.by_hand else FIRST_MOVE_S
        return Estimate(len(stops), first_s + aiming.stops_time_s(stops) + reading_s * len(stops))

    def acquire(self, bench: Bench, recorder: Recorder, noise_dbm: Mapping[float, float]) -> None:
        """Record each beam's `power_dbm` at both ports, as a room with a switch does. The noise is by frequency."""
        read_dbm = partial(self._read_dbm, bench)
        steadiness = LenientSteadinessCheck(bench, recorder, read_dbm, self.max_drift_db, self.subject)
        steadiness.has_nulls = False  # a weak last beam may be one that had faded before a break
        heard_dbm: dict[SentBeam, dict[str, float]] = {sent: {} for sent in self.beams}
        # 1. Read every beam in θ polarisation, and then in φ.
        for half in self._halves(bench.station):
            steadiness.check_if_resuming(half)
            level_dbm = recorder.take(partial(_as_value, read_dbm, half), **half.key)["level_dbm"]
            if half.turned is None and level_dbm is not None:
                heard_dbm[half.sent][half.port] = level_dbm
                steadiness.note(half, level_dbm)
                if level_dbm >= noise_dbm[half.sent.carrier.frequency_hz] + MIN_ABOVE_NOISE_DB:
                    self._take_duty_cycle(bench, recorder, half)
        # 2. Put each beam's two levels together.
        for sent, levels_dbm in heard_dbm.items():
            frequency_hz = sent.carrier.frequency_hz
            together = partial(_together, recorder, sent, levels_dbm, noise_dbm[frequency_hz])
            recorder.take(together, beam=sent.beam.name, frequency_hz=frequency_hz)
        # 3. Show that the level has held, in this job and since an earlier one.
        steadiness.check_at_end()
        first, first_dbm = steadiness.reference()
        check_mounting(bench, recorder, Reference(str(first), first_dbm, partial(read_dbm, first), self.max_drift_db))

    def _read_dbm(self, bench: Bench, half: Place) -> float | None:
        assert isinstance(half, HalfPlace)
        half.go(bench, self.path)
        read_dbm = tune_receiver(bench, half.sent.carrier, self.path)
        return OutlierGuard(lambda _: None).read(read_dbm, lambda power_dbm: power_dbm)

    def _take_duty_cycle(self, bench: Bench, recorder: Recorder, half: HalfPlace) -> None:
        """Once for each carrier that may have gaps."""
        if may_have_gaps(carrier := half.sent.carrier):
            with recorder.set_up(partial(half.go, bench, self.path)):
                read = partial(read_duty_cycle, bench, carrier, self.path)
                recorder.take(read, step=DUTY_CYCLE, frequency_hz=carrier.frequency_hz)


def _as_value(read_dbm: Callable[[Place], float | None], half: HalfPlace) -> Value:
    return {"level_dbm": read_dbm(half)}


def _together(recorder: Recorder, sent: SentBeam, levels_dbm: dict[str, float], noise_dbm: float) -> Value:
    above_noise_db = max(levels_dbm.values(), default=noise_dbm) - noise_dbm
    if above_noise_db < MIN_ABOVE_NOISE_DB:  # or a resumed run would find the same levels in the journal
        recorder.discard_readings(f"beam '{sent.beam.name}' is too near the noise")
    require_signal(sent.beam, sent.carrier, above_noise_db)
    return {"power_dbm": levels_dbm}


def turn_conditions(readings: Sequence[Reading], station: Station, symmetric: Collection[str]) -> list[Condition]:
    """The conditions that each motor acted in each polarisation that matters, and that the probe was turned."""
    own = [reading for reading in readings if reading.key.get("step") == ONE_POLARISATION]
    first = {r.key["port"]: r.value["level_dbm"] for r in own if _place_of(r) == _place_of(own[0])}
    heard_dbm = {port: level_dbm for port, level_dbm in first.items() if level_dbm is not None}
    ports = [port for port in heard_dbm if heard_dbm[port] > max(heard_dbm.values()) - _MATTERS_WITHIN_DB]
    conditions = []
    for axis in driven_axes(station):
        changes_db = [_most_change_db(own, axis, port, heard_dbm[port]) for port in ports]
        change_db = None if None in changes_db else min(each for each in changes_db if each is not None)
        conditions.append(turn_condition(axis, change_db, axis in symmetric, _LEAST_ANSWER_DB))
    samples = [Sample(r.key["port"], _place_of(r), r.value["level_dbm"]) for r in own]
    return [*conditions, probe_was_turned(samples, is_symmetric="polarisation" in symmetric, share=0.0)]


def _place_of(reading: Reading) -> tuple[Any, ...]:
    return tuple(value for name, value in sorted(reading.key.items()) if name != "port")


def _most_change_db(readings: Sequence[Reading], axis: str, port: str, unturned_dbm: float) -> float | None:
    levels_dbm = [r.value["level_dbm"] for r in readings if (r.key["turned"], r.key["port"]) == (axis, port)]
    return max((_LOST_DB if dbm is None else abs(dbm - unturned_dbm) for dbm in levels_dbm), default=None)
