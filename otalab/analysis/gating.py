"""Time gating of complex sweeps: which sweeps allow it, finding a gate, and applying one."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otalab.config.time_gate import TimeGate
from otalab.errors import SettingError
from otalab.gate import Condition
from otalab.pattern import ComplexArray, FloatArray
from otalab.results import Flag
from otalab.units import SPEED_OF_LIGHT_M_PER_S, format_frequency, to_db

from .arrivals import beats_until_s, bulges, faint_db, first_echo_s, is_peak
from .delay_filter import SKIRT_SPANS, keep_delays, spread_sample
from .impulse_response import (
    RESOLUTION_SPANS,
    ImpulseResponse,
    advanced,
    as_rows,
    delay_grid_s,
    delay_powers,
    impulse_response,
)

MIN_POINTS = 21
EDGE_SHARE = 0.1  # of the span at each end, where a gate works less well
_MOST_UNEVENNESS = 1e-3  # of a step
_SHARP_BETA = 4.5  # a second window, which parts a near echo from the direct path, with side lobes at −33 dB
_WEAKEST_NEAR_ECHO_DB = -29.5
_NEAREST_STOP_SHARE = 0.36  # of the way to an echo that is barely resolved
_MAIN_LOBE_SPANS = 2.2
_RIVAL_DB = -6.0
_LEAST_WIDENING_SPANS = 0.5
_MOST_CUT = 0.02  # of the field, which is 0.17 dB
_DB_PER_SHARE = 20 / np.log(10) / np.sqrt(2)  # the standard error in dB from a small stray field of any phase
CONTRIBUTION = "time gate"


@dataclass(frozen=True, eq=False)
class GatedSweeps:
    """Groups of sweeps after one gate, with each group's response before it and the evidence that the gate fits.

    `uncertainties_db` is the standard uncertainty that the gate leaves in each group's level, at each frequency.
    """

    sweeps: Mapping[str, ComplexArray]
    gate: TimeGate
    responses: Mapping[str, ImpulseResponse]
    conditions: tuple[Condition, ...]
    uncertainties_db: Mapping[str, FloatArray]

    def uncertainty_db(self, reference: str | None = None) -> FloatArray:
        """The standard uncertainty of the worst group's level, or of its ratio to the group `reference`."""
        worst_db = np.max([each_db for name, each_db in self.uncertainties_db.items() if name != reference], axis=0)
        return np.asarray(np.hypot(worst_db, self.uncertainties_db[reference] if reference else 0), dtype=float)


def check_gate(
    frequencies_hz: ArrayLike, gate: TimeGate | Literal["auto"], range_length_m: float | None = None
) -> None:
    """Raise a SettingError for the key `gate` unless a sweep over these frequencies can be gated so."""
    frequencies = np.asarray(frequencies_hz, dtype=float)
    if frequencies.size < MIN_POINTS:
        raise SettingError(f"a gate needs at least {MIN_POINTS} frequencies, and there are {frequencies.size}", "gate")
    span_hz = float(frequencies[-1] - frequencies[0])
    step_hz = span_hz / (frequencies.size - 1)
    even_hz = np.linspace(frequencies[0], frequencies[-1], frequencies.size)
    if np.abs(frequencies - even_hz).max() > _MOST_UNEVENNESS * step_hz:
        raise SettingError("a gate needs evenly spaced frequencies; give 'start', 'stop' and 'points'", "gate")

    flight_s = (range_length_m or 0) / SPEED_OF_LIGHT_M_PER_S
    width_s = RESOLUTION_SPANS / span_hz
    if gate != "auto":
        width_s = gate.width_s
        _check_span(span_hz, width_s, f"a gate of {width_s * 1e9:.3g} ns needs")
    elif flight_s:
        _check_span(span_hz, flight_s / 2, "an echo whose path is half as long again as the range needs")
    # The wave that goes back and forth between the antennas must not come round into the gate.
    needed_s = max(2 * flight_s + width_s, 2 * width_s + 2 * RESOLUTION_SPANS / span_hz)
    if needed_s * step_hz > 1:
        raise SettingError(
            f"steps of {format_frequency(round(step_hz))} repeat every {1e9 / step_hz:.3g} ns, so echoes would fold "
            f"into the gate; sweep at least {int(np.ceil(span_hz * needed_s)) + 1} points",
            "gate",
        )


def _check_span(span_hz: float, time_s: float, what_needs: str) -> None:
    needed_hz = RESOLUTION_SPANS / time_s
    if span_hz < needed_hz * (1 - 1e-9):
        raise SettingError(
            f"the span of {format_frequency(span_hz)} is too narrow to gate: it resolves "
            f"{RESOLUTION_SPANS / span_hz * 1e9:.3g} ns, and {what_needs} {np.ceil(needed_hz / 1e6):.0f} MHz",
            "gate",
        )


def gate_alike(
    frequencies_hz: ArrayLike,
    groups: Mapping[str, ArrayLike],
    gate: TimeGate | Literal["auto"],
    size_m: float | None = None,
) -> GatedSweeps:
    """Apply one gate to each group of sweeps, around that group's own direct path.

    A group is indexed [..., frequency] and holds sweeps that share their cables and antenna, such as the DUT's. Its
    name is used in messages. `size_m` is the largest antenna's size, within which a later arrival is no echo.
    """
    frequencies = np.asarray(frequencies_hz, dtype=float)
    check_gate(frequencies, gate)
    responses = {name: impulse_response(frequencies, sweeps) for name, sweeps in groups.items()}
    span_hz, conditions = float(frequencies[-1] - frequencies[0]), []
    if gate == "auto":
        gate, has_echo = find_gate(frequencies, groups.values(), size_m)
        conditions += [_echo_is_resolved(has_echo, gate, span_hz), *_beats_in_doubt(responses, span_hz)]
    # What one antenna shows, another's ringing may hide.
    echo_share = max(_echo_share(response, gate, span_hz, size_m) for response in responses.values())
    conditions += _echo_is_kept(echo_share)
    gated, uncertainties_db = {}, {}
    for name, sweeps in groups.items():
        response = responses[name]
        gated[name] = apply_gate(frequencies, sweeps, gate, response.direct_s)
        rows, kept = as_rows(sweeps), as_rows(gated[name])
        cut_shares, cut_share = _change_if_wider(frequencies, rows, kept, gate, response)
        conditions += _gate_fits(name, frequencies, rows - kept, gate, response, size_m, cut_share)
        uncertainties_db[name] = _DB_PER_SHARE * np.hypot(cut_shares, echo_share)
    return GatedSweeps(gated, gate, responses, tuple(conditions), uncertainties_db)


def apply_gate(frequencies_hz: ArrayLike, sweeps: ArrayLike, gate: TimeGate, direct_s: float) -> ComplexArray:
    """Sweeps, indexed [..., frequency], with only the delays in a gate around `direct_s`. Their phase is kept."""
    frequencies = np.asarray(frequencies_hz, dtype=float)
    centre_s = direct_s + (gate.start_s + gate.stop_s) / 2
    kept = keep_delays(frequencies, advanced(frequencies, as_rows(sweeps), centre_s), gate.width_s / 2)
    return advanced(frequencies, kept, -centre_s).reshape(np.shape(sweeps))


def find_gate(
    frequencies_hz: FloatArray, groups: Collection[ArrayLike], size_m: float | None = None
) -> tuple[TimeGate, bool]:
    """The gate that ends just before the first echo of any group of sweeps, and whether there is an echo.

    Without one it ends well after the responses have died away.
    """
    span_hz, delays_s = float(frequencies_hz[-1] - frequencies_hz[0]), np.sort(delay_grid_s(frequencies_hz))
    each_db = [impulse_response(frequencies_hz, sweeps).levels_db for sweeps in groups]
    levels_db = np.max(each_db, axis=0)
    sharp_db = np.max([impulse_response(frequencies_hz, sweeps, _SHARP_BETA).levels_db for sweeps in groups], axis=0)
    lowest_db, resolution_s = faint_db(levels_db), RESOLUTION_SPANS / span_hz
    own_s = max((size_m or 0) / SPEED_OF_LIGHT_M_PER_S, *(beats_until_s(delays_s, db, span_hz) for db in each_db))
    # The widest that leaves room for the echoes, as `check_gate` asks.
    longest_s = (float(delays_s[-1]) - resolution_s) / 2

    is_faint = levels_db < lowest_db
    begins_s = float(delays_s[is_faint & (delays_s < 0)].max(initial=delays_s[0]))
    start_s = -min(max(-begins_s - resolution_s / 2, resolution_s / 2), longest_s)
    echo_s = min(
        first_echo_s(delays_s, levels_db, lowest_db, own_s),
        first_echo_s(delays_s, sharp_db, max(lowest_db, _WEAKEST_NEAR_ECHO_DB), own_s),
    )
    if echo_s == np.inf:
        stop_s = 2 * float(delays_s[is_faint & (delays_s > 0)].min(initial=delays_s[-1])) - resolution_s / 2
    else:
        stop_s = max(echo_s - resolution_s, _NEAREST_STOP_SHARE * echo_s)
    stop_s = min(max(stop_s, resolution_s / 4), 2 * longest_s + start_s)
    return TimeGate.model_validate({"start": min(start_s, stop_s - resolution_s), "stop": stop_s}), echo_s < np.inf


def _echo_share(response: ImpulseResponse, gate: TimeGate, span_hz: float, size_m: float | None) -> float:
    """The field of the echoes that lie inside the gate, against that of the direct path."""
    delays_s, levels_db = response.delays_s, response.levels_db
    own_s = max((size_m or 0) / SPEED_OF_LIGHT_M_PER_S, beats_until_s(delays_s, levels_db, span_hz))
    kept = [at for at in bulges(delays_s, levels_db, span_hz) if own_s < delays_s[at] < gate.stop_s]
    return float(np.linalg.norm(10 ** (levels_db[kept] / 20)))


def _change_if_wider(
    frequencies_hz: FloatArray, sweeps: ComplexArray, kept: ComplexArray, gate: TimeGate, response: ImpulseResponse
) -> tuple[FloatArray, float]:
    """The share by which the kept field changes if the gate ends later: at each frequency, and amid the span.

    The wider gate still ends before the next echo, so it adds what was cut from the antenna's own response.
    """
    span_hz, delays_s = float(frequencies_hz[-1] - frequencies_hz[0]), response.delays_s
    arrivals_s = delays_s[bulges(delays_s, response.levels_db, span_hz)]
    room_s = arrivals_s[arrivals_s > gate.stop_s].min(initial=np.inf) - RESOLUTION_SPANS / span_hz - gate.stop_s
    later_s = np.clip(room_s, _LEAST_WIDENING_SPANS / span_hz, RESOLUTION_SPANS / span_hz)
    wider = gate.model_copy(update={"stop_s": gate.stop_s + float(later_s)})
    kept = spread_sample(kept)
    changes = apply_gate(frequencies_hz, spread_sample(sweeps), wider, response.direct_s) - kept
    changed, powers = (np.sum(np.abs(rows) ** 2, axis=0) for rows in (changes, kept))
    powers, amid = np.maximum(powers, np.finfo(float).tiny), ~is_near_edge(frequencies_hz)
    return np.sqrt(np.minimum(changed, powers) / powers), float(np.sqrt(changed[amid].sum() / powers[amid].sum()))


def _echo_is_kept(echo_share: float) -> list[Condition]:
    if not echo_share:
        return []
    found = f"The gate keeps what looks like an echo, at {20 * np.log10(echo_share):.0f} dB against the direct path."
    return [Condition("gate-echo", "conformance", False, found, "See in the report whether it can end sooner.")]


def _beats_in_doubt(responses: Mapping[str, ImpulseResponse], span_hz: float) -> list[Condition]:
    found = "The response of {} has a row of strong peaks, which the gate keeps as the beats of its resonances."
    remedy = "If the report shows that they are no echoes, set this gate by hand."
    return [
        Condition("gate-beats", "validity", None, found.format(name), remedy)
        for name, response in responses.items()
        if beats_until_s(response.delays_s, response.levels_db, span_hz)
    ]


def _echo_is_resolved(has_echo: bool, gate: TimeGate, span_hz: float) -> Condition:
    if has_echo:
        return Condition("no-echo", "conformance", True, f"The gate, from {gate}, ends before an echo.")
    found = (
        f"No echo stands out, so the gate is from {gate}. "
        f"An echo within {1.5 * RESOLUTION_SPANS / span_hz * 1e9:.3g} ns of the direct path may still be in the result."
    )
    return Condition("no-echo", "conformance", False, found, "A wider span would show it.")


def _gate_fits(
    name: str,
    frequencies_hz: FloatArray,
    removed: ComplexArray,
    gate: TimeGate,
    response: ImpulseResponse,
    size_m: float | None,
    cut_share: float,
) -> list[Condition]:
    """That the direct path is beyond doubt, and that the gate's edges lie where the response is quiet."""
    delays_s = delay_grid_s(frequencies_hz)
    removed_powers = delay_powers(advanced(frequencies_hz, removed, response.direct_s))
    cut_db = to_db(removed_powers[(delays_s >= gate.start_s) & (delays_s <= gate.stop_s)].max()) - response.direct_db
    lobe_s = _MAIN_LOBE_SPANS / (frequencies_hz[-1] - frequencies_hz[0]) + (size_m or 0) / SPEED_OF_LIGHT_M_PER_S
    if gate.stop_s > lobe_s:  # the response itself then shows what is left of the ringing
        cut_db = max(cut_db, float(np.interp(gate.stop_s, response.delays_s, response.levels_db)))
    is_on_edge = np.abs(response.delays_s - gate.stop_s) < SKIRT_SPANS / (frequencies_hz[-1] - frequencies_hz[0])
    cut_db = response.levels_db[is_on_edge & is_peak(response.levels_db) & (response.delays_s > 0)].max(initial=cut_db)
    rival_db = to_db(removed_powers.max()) - response.direct_db

    is_whole, is_clear = cut_db < faint_db(response.levels_db) and cut_share < _MOST_CUT, rival_db < _RIVAL_DB
    whole = f"The gate holds the whole response of {name}."
    if not is_whole:
        whole = f"The gate, from {gate}, cuts through the response of {name}: its ringing, or an echo that is too near."
    clear = f"The direct path of {name} stands out."
    if not is_clear:
        clear = f"What the gate removes from {name} is at {rival_db:+.0f} dB against the path that it keeps."
    return [
        Condition("gate-cuts", "validity", is_whole or None, whole, "Move the gate, or widen the span."),
        Condition("gate-path", "validity", is_clear or None, clear, "See in the report which path is the direct one."),
    ]


def is_near_edge(frequencies_hz: ArrayLike) -> NDArray[np.bool_]:
    """For each frequency, whether it lies so near an end of the span that its gated result gets `EDGE_FLAG`."""
    frequencies = np.asarray(frequencies_hz, dtype=float)
    to_end_hz = np.minimum(frequencies - frequencies[0], frequencies[-1] - frequencies)
    return np.asarray(to_end_hz < EDGE_SHARE * (frequencies[-1] - frequencies[0]) * (1 - 1e-9))


EDGE_FLAG = Flag("gate-edge", "In the outer tenth of its span a gate removes echoes less well.")
