"""The chart of an impulse response and its gate."""

import numpy as np

from otalab.evidence import Chart, Series

from .gating import GatedSweeps

_LOWEST_DB = -80.0
_SHOWN_ECHO_DB = -45.0
_WIDTHS_BEFORE, _WIDTHS_AFTER = 1.0, 4.0


def gate_chart(gated: GatedSweeps) -> Chart:
    """Each group's response before the gate, from just before the direct path to past the last echo, and the gate."""
    gate, series = gated.gate, []
    last_s = gate.stop_s + _WIDTHS_AFTER * gate.width_s
    for response in gated.responses.values():
        lowest_db = max(_SHOWN_ECHO_DB, float(np.median(response.levels_db)) + 15)
        last_s = max(last_s, response.delays_s[response.levels_db > lowest_db].max(initial=0) + gate.width_s)
    for name, response in gated.responses.items():
        is_shown = (response.delays_s >= gate.start_s - _WIDTHS_BEFORE * gate.width_s) & (response.delays_s <= last_s)
        delays_ns, levels_db = response.delays_s[is_shown] * 1e9, np.maximum(response.levels_db[is_shown], _LOWEST_DB)
        series.append(Series(name, delays_ns.round(4).tolist(), levels_db.round(2).tolist()))
    edges_ns = [round(edge_s * 1e9, 4) for edge_s in (gate.start_s, gate.start_s, gate.stop_s, gate.stop_s)]
    series.append(Series(f"gate, {gate}", edges_ns, [_LOWEST_DB, 0, 0, _LOWEST_DB], "limit"))
    return Chart("Impulse response and gate", "Delay after the direct path (ns)", "dB", series)
