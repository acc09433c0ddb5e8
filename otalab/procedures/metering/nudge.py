"""Shows that the axes and the switch act, in a test that reads too few directions to show it by itself.

A part that fails stays failed, so it is enough to turn each axis a little after the last reading.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from otalab.analysis.liveness import Sample, answers_to_switch
from otalab.config.station import POLARISATIONS
from otalab.engine.bench import Bench
from otalab.engine.journal import Reading
from otalab.engine.recorder import Recorder
from otalab.gate import Condition
from otalab.motion import Direction
from otalab.procedures.sampling.places import Value
from otalab.procedures.sampling.turns import AXES, driven_axes, turn_condition
from otalab.procedures.sampling.turns import nudged as nudged

Powers = Mapping[str, float | None]  # in dBm, by port; None is lost in the noise

_STEP = "nudge"
BACK_FROM_NUDGES = {"step": _STEP, "axis": None, "turn": 0}  # the key of the last reading, where the nudges began
_SCATTER_DB = 0.1  # allowed to a channel's power
_LEAST_ANSWER_DB = 3 * _SCATTER_DB
_ENOUGH_DB = 2 * _LEAST_ANSWER_DB  # to stop turning, with room for a little drift
_CLEAR_OF_NOISE_DB = 10.0
_PORTS_CLEAR_OF_NOISE_DB = 20.0  # one pair of readings may decide, so the noise must not move them


def nudge_axes(
    bench: Bench,
    recorder: Recorder,
    direction: Direction,
    read_powers: Callable[[], Powers],
    first: Powers,
    noise_dbm: float,
    symmetric: Collection[str] = (),
) -> None:
    """Turn each axis away from a direction until the level is no longer what was read there at `first`; then return.

    A ±45° antenna reads alike at both ports only near its boresight, so φ is turned on until the ports differ too.
    A drift check must follow, or a level that is changing by itself could pass for an axis that turns.
    """

    def read(at: Direction) -> Value:
        bench.point(at)
        return {"power_dbm": dict(read_powers()), "noise_dbm": noise_dbm}

    is_switch_settled = "polarisation" in symmetric
    for axis in driven_axes(bench.station):
        for turn, at in enumerate(nudged(direction, axis, bench.station)):
            turned = recorder.take(partial(read, at), step=_STEP, axis=axis, turn=turn)
            is_switch_settled = is_switch_settled or _ports_apart_db(turned) >= _ENOUGH_DB
            if _change_db(first, turned) >= _ENOUGH_DB and (is_switch_settled or axis != "phi"):
                break
    recorder.take(partial(read, direction), **BACK_FROM_NUDGES)


def _change_db(unturned: Powers, turned: Value) -> float:
    """The most by which a port's level has changed, clear of the noise."""
    floor_dbm: float = turned["noise_dbm"] + _CLEAR_OF_NOISE_DB

    def level_dbm(powers: Powers, port: str) -> float:
        power_dbm = powers.get(port)
        return floor_dbm if power_dbm is None else max(power_dbm, floor_dbm)

    return max(abs(level_dbm(turned["power_dbm"], port) - level_dbm(unturned, port)) for port in POLARISATIONS)


def _ports_apart_db(value: Value) -> float:
    """By how much the ports of one reading differ, clear of the noise."""
    floor_dbm: float = value["noise_dbm"] + _PORTS_CLEAR_OF_NOISE_DB
    levels_dbm: list[float] = [floor_dbm if dbm is None else max(dbm, floor_dbm) for dbm in value["power_dbm"].values()]
    return max(levels_dbm) - min(levels_dbm)


def nudge_conditions(
    readings: Sequence[Reading], symmetric: Collection[str], losses_apart_db: float = 0.0, axes: Sequence[str] = AXES
) -> list[Condition]:
    """The conditions that both axes and the switch still acted at the end.

    `symmetric` is the DUT's key, and `losses_apart_db` is by how much the calibrated losses of the two ports differ.
    `axes` are those that have a motor.
    """
    own = [reading for reading in readings if reading.key.get("step") == _STEP]
    if not own:
        found = "Nothing shows that the axes and the switch acted."
        return [Condition("dead-axis", "validity", None, found, "Measure again.")]
    conditions, unturned = [], own[-1].value["power_dbm"]
    for axis in axes:
        change_db = max((_change_db(unturned, r.value) for r in own if r.key["axis"] == axis), default=None)
        conditions.append(turn_condition(axis, change_db, axis in symmetric, _LEAST_ANSWER_DB))
    return [*conditions, _switch_condition([r.value for r in own], "polarisation" in symmetric, losses_apart_db)]


def _switch_condition(values: Sequence[Value], is_symmetric: bool, losses_apart_db: float) -> Condition:
    if (apart_db := max(map(_ports_apart_db, values))) >= _ENOUGH_DB:
        return Condition("dead-switch", "validity", True, f"At the end, the ports read {apart_db:.1f} dB apart.")
    ports = [Sample(port, n, value["power_dbm"][port]) for n, value in enumerate(values) for port in POLARISATIONS]
    condition = answers_to_switch(ports, _SCATTER_DB)
    if condition.met:
        return condition
    if losses_apart_db < _ENOUGH_DB:
        return answers_to_switch(ports, _SCATTER_DB, is_symmetric)
    found = (
        f"Both ports read alike, though their losses differ by {losses_apart_db:.1f} dB. An antenna that is equally "
        "strong at both would not read so."
    )
    remedy = "Check the relay: with one port's cable taken off, only that port's reading may fall."
    if is_symmetric:
        remedy += " If so, take 'polarisation' out of the DUT's 'symmetric', and measure again."
    return Condition("dead-switch", "validity", None, found, remedy)
