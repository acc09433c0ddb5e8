"""The envelope correlation of two antennas, from their stored complex patterns."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from otalab.analysis.grid_check import pattern_flags
from otalab.analysis.polarisation import envelope_correlation
from otalab.analysis.sphere import Weights
from otalab.errors import InputError, SettingError
from otalab.gate import Condition
from otalab.pattern import ComplexArray, FilePattern, Pattern
from otalab.results import Flag, Result
from otalab.units import format_frequency

from .analyze import SAME_FREQUENCY, PathText
from .own_limits import judged_by_file
from .sources import Source, open_source

_SAME_ANGLE_DEG = 0.01


def correlate(
    first: PathText,
    second: PathText,
    *,
    frequency_hz: float | None = None,
    weights: Weights = "sin-theta",
    columns: Mapping[str, str] | None = None,
    limits: PathText | None = None,
) -> list[Result]:
    """The envelope correlation of two antennas at each frequency, from a pattern file or a run of each.

    Their phases must refer to one origin. The options are those of `analyze`.
    """
    sources = [open_source(path, frequency_hz, columns=columns) for path in (first, second)]
    results = _correlations(sources[0], sources[1], weights)
    return results if limits is None else judged_by_file(results, Path(limits))


def _correlations(first: Source, second: Source, weights: Weights) -> list[Result]:
    """The correlation at each frequency of the first antenna. The second must have each of them."""
    others = _complex_spheres(second)
    evidence = _evidence(first), _evidence(second)
    results = []
    for frequency_hz, own in _complex_spheres(first).items():
        other = _partner(frequency_hz, others, second.path)
        assert own.sphere is not None and other.sphere is not None
        fields = _fields_on_one_grid(own.sphere, other.sphere, f"{first.path} and {second.path}")
        try:
            value = float(envelope_correlation(*fields, own.sphere.theta_deg, weights))
        except SettingError as error:
            raise InputError(f"{first.path} and {second.path}: {error}") from None
        flags = [*own.flags, *other.flags, *pattern_flags(own.sphere, weights), *pattern_flags(other.sphere, weights)]
        lacking = dict.fromkeys(filter(None, (own.sphere.unmeasured, other.sphere.unmeasured)))
        flags += [Flag("partial-sphere", f"A sphere lacks {part}, whose field is filled in.") for part in lacking]
        conditions = [*evidence[0].get(own.frequency_hz, ()), *evidence[1].get(other.frequency_hz, ())]
        result = Result("envelope_correlation", value, "", frequency_hz or other.frequency_hz)
        results.append(result.given(conditions).flagged(flags))
    return results


def _evidence(source: Source) -> dict[float | None, list[Condition]]:
    """By frequency, what is in doubt about the antenna's own results."""
    unmet: dict[float | None, list[Condition]] = {}
    for result in source.results:
        if result.quantity in ("efficiency", "trp", "directivity", "axial_ratio"):  # the last rests on the phase
            unmet.setdefault(result.frequency_hz, []).extend(each for each in result.unmet if each.kind == "validity")
    return unmet


def _complex_spheres(source: Source) -> dict[float | None, FilePattern]:
    spheres: dict[float | None, FilePattern] = {}
    for pattern in source.patterns():
        if pattern.quantity == "eis":
            continue
        if pattern.sphere is None or pattern.sphere.field_v is None:
            raise InputError(f"{source.path}: a correlation needs a whole sphere with the phases of Eθ and Eφ")
        if pattern.quantity == "level" and not pattern.is_normalised:
            raise InputError(f"{source.path}: these are a receiver's levels, whose two ports are not calibrated")
        if spheres.setdefault(pattern.frequency_hz, pattern) is not pattern:
            raise InputError(f"{source.path}: it holds several patterns at one frequency; export the one that you mean")
    if not spheres:
        raise InputError(f"{source.path}: it holds no sphere of gain or EIRP")
    return spheres


def _partner(frequency_hz: float | None, others: dict[float | None, FilePattern], origin: Path) -> FilePattern:
    """The other antenna's pattern at this frequency. One that states none serves, if it is the only one."""
    if frequency_hz in others:
        return others[frequency_hz]
    if len(others) == 1 and None in (frequency_hz, *others):
        return next(iter(others.values()))
    for stated_hz, pattern in others.items():
        if frequency_hz and stated_hz and abs(stated_hz - frequency_hz) <= SAME_FREQUENCY * frequency_hz:
            return pattern
    wanted = f"it has no pattern at {format_frequency(frequency_hz)}" if frequency_hz else "it has several frequencies"
    raise InputError(f"{origin}: {wanted}; pick one with --frequency")


def _fields_on_one_grid(one: Pattern, other: Pattern, names: str) -> tuple[ComplexArray, ComplexArray]:
    assert one.field_v is not None and other.field_v is not None
    if one.field_v.shape != other.field_v.shape or not all(
        np.allclose(own_deg, other_deg, rtol=0, atol=_SAME_ANGLE_DEG)
        for own_deg, other_deg in ((one.theta_deg, other.theta_deg), (one.phi_deg, other.phi_deg))
    ):
        grids = " and ".join(f"{each.theta_deg.size} × {each.phi_deg.size}" for each in (one, other))
        raise InputError(f"{names}: the two patterns must have the same directions; they have {grids} in θ and φ")
    if np.isnan(one.field_v).any() or np.isnan(other.field_v).any():
        raise InputError(f"{names}: a correlation needs the whole sphere")
    return one.field_v, other.field_v
