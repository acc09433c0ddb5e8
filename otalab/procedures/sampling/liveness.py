"""Whether a sphere of readings answers to both axes and to the switch."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import cast

from otalab.analysis.hand_steps import axis_was_moved, probe_was_turned
from otalab.analysis.liveness import Sample, answers_to_axis, answers_to_switch
from otalab.analysis.repeats import ReceiverNoise
from otalab.config.station import Station
from otalab.gate import Condition
from otalab.motion import AxisAngles, axis_angles

from .aiming import TwoAxisAiming, aiming_of
from .places import Stop


def sphere_conditions(
    strengths_db: Iterable[tuple[Stop, float | None]],
    station: Station,
    symmetric: Collection[str] = (),
    scatter_db: float = 0.0,
    noise: ReceiverNoise | None = None,
) -> list[Condition]:
    """The conditions that each axis and the switch have acted, and then that no step of an axis by hand was left out.

    `strengths_db` are the raw readings in the order in which they were taken; higher is stronger, and None is a null.
    `symmetric` is the DUT's key of that name, and `scatter_db` the standard deviation of a repeated reading.
    With a receiver's `noise`, a weaker reading may scatter more.
    """
    aiming = aiming_of(station)
    has_two_axes = isinstance(aiming, TwoAxisAiming)
    axis_condition = _axis_condition_by_turns if aiming.turns_probe else _axis_condition
    theta, phi, switch = [], [], []
    for stop, strength_db in strengths_db:
        angles = axis_angles(station.motion, stop.direction) if has_two_axes else AxisAngles(*stop.direction)
        own_db = noise.scatter_db(strength_db) if noise and strength_db is not None else 0.0
        theta.append(Sample(angles.theta, (angles.phi, stop.port), strength_db, own_db))
        phi.append(Sample(angles.phi, (angles.theta, stop.port), strength_db, own_db))
        switch.append(Sample(stop.port, angles, strength_db, own_db))
    return [
        axis_condition(theta, "theta", scatter_db, "theta" in symmetric),
        axis_condition(phi, "phi", scatter_db, "phi" in symmetric),
        _polarisation_condition(switch, station, scatter_db, "polarisation" in symmetric),
        *(axis_was_moved(theta if name == "theta" else phi, name, scatter_db) for name in station.motion.by_hand),
    ]


def _polarisation_condition(
    samples: Sequence[Sample], station: Station, scatter_db: float, is_symmetric: bool
) -> Condition:
    aiming = aiming_of(station)
    if aiming.turns_probe_by_hand:
        return probe_was_turned(samples, scatter_db, is_symmetric)
    condition = answers_to_switch(samples, scatter_db, is_symmetric)
    if not aiming.turns_probe:
        return condition
    remedy = (
        "Watch the roll axis while it is driven, and check its coupling. If it does turn, the antenna is equally "
        "strong in both polarisations: give the DUT 'symmetric: [polarisation]'."
    )
    return replace(condition, found=condition.found.replace("the switch", "the roll axis"), remedy=remedy)


def _axis_condition_by_turns(samples: Sequence[Sample], axis: str, scatter_db: float, is_symmetric: bool) -> Condition:
    """Where one polarisation is read after the other, a symmetric second one is no proof that the axis has failed."""
    condition = _axis_condition(samples, axis, scatter_db, is_symmetric)
    if condition.met is not False:
        return condition
    by_port: dict[str, list[Sample]] = {}
    for sample in samples:
        by_port.setdefault(cast(tuple[float, str], sample.others)[1], []).append(sample)
    of_each = [_axis_condition(own, axis, scatter_db, is_symmetric) for own in by_port.values()]
    return next((each for each in of_each if each.met is False), of_each[-1])


def _axis_condition(samples: Sequence[Sample], axis: str, scatter_db: float, is_symmetric: bool) -> Condition:
    """Unknown if the axis was turned, but never alone, as on a spiral."""
    was_turned = len({sample.setting for sample in samples}) > 1
    if was_turned and len({sample.others for sample in samples}) == len(samples) and not is_symmetric:
        found = f"No two readings of this grid differ by the {axis} axis alone, so they do not show that it turned."
        return Condition("dead-axis", "validity", None, found, "Use a grid with rings, such as 'grid: equal-step'.")
    return answers_to_axis(samples, axis, scatter_db, is_symmetric)
