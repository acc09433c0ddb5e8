"""Whether each port's path has held during a test of beams. Their total would hide a change at the weaker port."""

from collections.abc import Sequence

from otalab.config.station import POLARISATIONS
from otalab.engine.journal import Reading
from otalab.gate import Condition

from .beam_evidence import MIN_ABOVE_NOISE_DB
from .nudge import BACK_FROM_NUDGES, Powers

BEAM_AGAIN = "beam again"  # a step
_STRONG_WITHIN_DB = 10.0  # of the other port
_POINTING_LEAK = 0.01  # the share of the stronger port's field that half a degree of pointing turns into the other


def beams_to_read_again(readings: Sequence[Reading]) -> list[Reading]:
    """For a port at which the first beam is weak, the reading of the earliest beam that is strong there."""
    beams = [reading for reading in readings if "beam" in reading.key]
    earliest = [next((each for each in beams if _is_strong(each, port)), beams[0]) for port in POLARISATIONS]
    return [each for each in earliest if each is not beams[0]]


def _is_strong(beam: Reading, port: str) -> bool:
    powers_dbm = beam.value["power_dbm"]
    return port in powers_dbm and bool(powers_dbm[port] >= max(powers_dbm.values()) - _STRONG_WITHIN_DB)


def drift_at_ports(readings: Sequence[Reading], max_drift_db: float) -> list[Condition]:
    """The unmet conditions of the beams that were read again: the first after the nudges, and any other."""
    beams = {(r.key["beam"], r.key["frequency_hz"]): r.value["power_dbm"] for r in readings if "beam" in r.key}
    noises_dbm = {r.key["frequency_hz"]: r.value["noise_dbm"] for r in readings if r.key.keys() == {"frequency_hz"}}
    conditions = []
    for reading in readings:
        if reading.key == BACK_FROM_NUDGES:
            name, frequency_hz = next(iter(beams))
        elif reading.key.get("step") == BEAM_AGAIN:
            name, frequency_hz = reading.key["of"], reading.key["frequency_hz"]
        else:
            continue
        first, again = beams[name, frequency_hz], reading.value["power_dbm"]
        conditions += port_conditions(first, again, noises_dbm[frequency_hz], max_drift_db)
    return conditions


def port_conditions(first: Powers, again: Powers, noise_dbm: float, max_drift_db: float) -> list[Condition]:
    """The condition that a port has held, for each at which a beam that was read twice has changed too much.

    A weak port is allowed more, as the beam is not pointed exactly alike both times.
    """
    floor_dbm = noise_dbm + MIN_ABOVE_NOISE_DB
    first_dbm, again_dbm = (_floored_dbm(powers, floor_dbm) for powers in (first, again))
    conditions = []
    for port in POLARISATIONS:
        change_db = again_dbm[port] - first_dbm[port]
        leak = _POINTING_LEAK * _amplitude(max(first_dbm.values())) if first_dbm[port] < max(first_dbm.values()) else 0
        weaker_dbm, stronger_dbm = sorted((first_dbm[port], again_dbm[port]))
        if _amplitude(stronger_dbm) > _amplitude(weaker_dbm + max_drift_db) + leak:
            found = (
                f"A beam's level at the {port} port had changed by {change_db:+.2f} dB at the end, "
                f"and 'max_drift' is {max_drift_db:g} dB."
            )
            remedy = "Check that port's cable and the switch, and measure again."
            conditions.append(Condition("drift", "validity", False, found, remedy))
    return conditions


def _floored_dbm(powers: Powers, floor_dbm: float) -> dict[str, float]:
    heard_dbm = {port: dbm for port, dbm in powers.items() if dbm is not None}
    return {port: max(heard_dbm.get(port, floor_dbm), floor_dbm) for port in POLARISATIONS}


def _amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))
