"""What the operator sets by hand in a room that lacks a motor or a switch, and the words that ask for it."""

from collections.abc import Mapping

from otalab.config.station import Station
from otalab.motion import Direction, axis_angles
from otalab.roles import Setup
from otalab.roles.by_hand import AXES, CABLE, PROBE, REFERENCE, REFERENCE_FACES

_SYMBOLS = {"theta": "θ", "phi": "φ"}


def for_direction(station: Station, direction: Direction) -> dict[str, str]:
    """The settings of the axes that are moved by hand, as their scales show them."""
    angles_deg = axis_angles(station.motion, direction)._asdict()
    return {AXES[name]: f"{angles_deg[name] + 0.0:g}" for name in station.motion.by_hand}


def for_port(station: Station, path: str, port: str | None) -> dict[str, str]:
    """The settings of the probe and of its cable, where no switch makes them."""
    settings = {PROBE: port} if port and station.polarisation == "by-hand" else {}
    if not station.has_switch and len(station.paths) > 1:
        settings[CABLE] = path
    return settings


def for_mounting(station: Station, setup: Setup, path: str | None) -> dict[str, str]:
    """What the operator is asked to set while mounting something, which saves a call. Scans begin at θ."""
    settings = {key: value for key, value in setup.details.items() if key in (REFERENCE, REFERENCE_FACES)}
    if setup.mounted == "nothing":
        return settings
    if station.polarisation == "by-hand":
        settings[PROBE] = station.polarisations[0]
    paths = list(station.paths)
    path = paths[0] if len(paths) == 1 else "vna" if setup.source == "vna" else path
    if path in paths and path and setup.receiver_at is None and not station.has_switch:
        settings[CABLE] = path
    return settings


def axes_of_the_range(station: Station) -> str:
    """For a single turntable, a sentence that says where the range's axes point, with a space before it."""
    motion = station.motion
    if motion.theta.is_fixed and motion.phi.is_fixed:
        return " The range's +z axis points up, and its +x axis at the probe."
    if motion.theta.is_fixed:
        zero_deg = motion.phi.zero_deg
        return f" The range's +z axis points up, and its +x axis at the probe with the table at {zero_deg:g}°."
    if motion.phi.is_fixed:
        zero_deg = motion.theta.zero_deg
        return f" The range's y axis is the table's, and +z points at the probe with the table at {zero_deg:g}°."
    return ""


def instruction_for(station: Station, settings: Mapping[str, str]) -> str:
    """The settings as sentences for the operator."""
    sentences = [
        f"Turn the {_SYMBOLS[name]} axis to {settings[key]}°." for name, key in AXES.items() if key in settings
    ]
    if REFERENCE in settings:
        how = _orientation(station, settings[REFERENCE])
        sense = ", a quarter turn clockwise from θ as the probe sees it" if settings[REFERENCE] == "phi" else ""
        sentences.append(f"Turn the reference antenna about its boresight to {how}{sense}.")
    if PROBE in settings:
        sense = ", a quarter turn clockwise from θ as seen from behind it" if settings[PROBE] == "phi" else ""
        sentences.append(f"Turn the probe to {_orientation(station, settings[PROBE])}{sense}.")
    if CABLE in settings:
        instrument = settings[CABLE].replace("_", " ").replace("vna", "VNA's port 2")
        sentences.append(f"Connect the probe's cable to the {instrument}.")
    return " ".join(sentences)


def _orientation(station: Station, polarisation: str) -> str:
    """The polarisation as it looks in the room. The field of θ lies along the θ axis's travel."""
    theta_is_vertical = station.motion.type == "distributed"
    is_vertical = theta_is_vertical == (polarisation == "theta")
    return f"{_SYMBOLS[polarisation]} polarisation ({'vertical' if is_vertical else 'horizontal'})"
