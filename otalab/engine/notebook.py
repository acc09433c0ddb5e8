"""Results, readings and patterns as a notebook shows them.

The tables and arrays need the extra: `pip install "otalab[notebook]"`.
"""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from otalab._moved import keep_old_names
from otalab.pattern import Pattern
from otalab.results import Label, Result, quantity_title, result_record
from otalab.units import format_frequency

from .journal import Reading

_NUMBERS = ("frequency_hz", "uncertainty_db", "lower_limit", "upper_limit", "margin_db")
_TIMES = ("duration_s", "motion_s", "settling_s")
_PATTERN_AXES = ("pattern", "polarisation", "theta_deg", "phi_deg")
_POLARISATIONS = ("theta", "phi", "total")
_HEADINGS = ("Quantity", "Measured on", "Frequency", "Value", "Uncertainty", "Verdict", "Flags")
_MAX_SHOWN_RESULTS = 30


class JobPattern(NamedTuple):
    """A pattern, with the id and the labels of the job that measured it."""

    job: str
    labels: Mapping[str, Label]
    pattern: Pattern


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(f'this needs {name}; install it with: pip install "otalab[notebook]"') from None


def results_frame(results: Iterable[Result], attributes: Mapping[str, str]) -> Any:
    """A DataFrame with a row for each result and a column for each label."""
    frame = _library("pandas").DataFrame([result_record(result) | {"derived": result.derived} for result in results])
    frame = frame.astype({name: float for name in _NUMBERS if name in frame})
    frame.attrs.update(attributes)
    return frame


def readings_frame(by_job: Mapping[str, Sequence[Reading]], attributes: Mapping[str, str]) -> Any:
    """A DataFrame with a row for each reading: its job, the fields of its key and its value, and its times."""
    taken = [(job, reading) for job, readings in by_job.items() for reading in readings]
    columns = ["job", *_TIMES]
    key_columns = _add_columns(columns, (reading.key for _, reading in taken), "key_")
    value_columns = _add_columns(columns, (_fields(reading) for _, reading in taken), "value_")
    rows = []
    for job, reading in taken:
        row: dict[str, Any] = {"job": job} | {name: getattr(reading, name) for name in _TIMES}
        row |= {key_columns[name]: item for name, item in reading.key.items()}
        row |= {value_columns[name]: item for name, item in _fields(reading).items()}
        rows.append(row)
    frame = _library("pandas").DataFrame(rows, columns=["job", *key_columns.values(), *value_columns.values(), *_TIMES])
    frame.attrs.update(attributes)
    return frame


def _fields(reading: Reading) -> Mapping[str, Any]:
    value: object = reading.value  # nothing stops a procedure from reading a bare number
    return value if isinstance(value, Mapping) else {"value": value}


def _add_columns(columns: list[str], records: Iterable[Mapping[str, Any]], prefix: str) -> dict[str, str]:
    """Give each field of the records a column, with `prefix` before a name that is taken."""
    column_of = {}
    for name in dict.fromkeys(name for record in records for name in record):
        column = name
        while column in columns:
            column = prefix + column
        columns.append(column)
        column_of[name] = column
    return column_of


def patterns_dataset(found: Sequence[JobPattern], attributes: Mapping[str, str]) -> Any:
    """An xarray Dataset of patterns, on the union of their grids."""
    xarray = _library("xarray")
    patterns = [each.pattern for each in found]
    theta_deg = np.unique(np.concatenate([pattern.theta_deg.round(6) for pattern in patterns]))
    phi_deg = np.unique(np.concatenate([pattern.phi_deg.round(6) for pattern in patterns]))
    variables: dict[str, Any] = {}
    for index, pattern in enumerate(patterns):
        name = f"{pattern.kind}_{pattern.unit.lower()}"
        if name not in variables:
            empty = np.full((len(patterns), len(_POLARISATIONS), theta_deg.size, phi_deg.size), np.nan)
            variables[name] = (_PATTERN_AXES, empty, {"units": pattern.unit})
        rows = np.searchsorted(theta_deg, pattern.theta_deg.round(6))
        columns = np.searchsorted(phi_deg, pattern.phi_deg.round(6))
        _, levels_db, _ = variables[name]
        places = np.ix_(np.arange(len(_POLARISATIONS)), rows, columns)
        levels_db[index][places] = [pattern.theta_pol_db, pattern.phi_pol_db, pattern.total_db()]
    labels = dict.fromkeys(label for each in found for label in each.labels)
    coordinates = {label: ("pattern", [each.labels.get(label, "") for each in found]) for label in labels} | {
        "job": ("pattern", [each.job for each in found]),
        "frequency_hz": ("pattern", [pattern.frequency_hz or np.nan for pattern in patterns]),
        "polarisation": list(_POLARISATIONS),
        "theta_deg": theta_deg,
        "phi_deg": phi_deg,
    }
    return xarray.Dataset(variables, coordinates, dict(attributes))


def summary_html(title: str, lines: Iterable[str], results: Iterable[Result]) -> str:
    """A title, lines of text and a table of the first results. All of them are escaped."""
    first = list(islice(results, _MAX_SHOWN_RESULTS + 1))
    parts = [f"<p><strong>{escape(title)}</strong><br>{'<br>'.join(map(escape, lines))}</p>"]
    if first:
        rows = [_row("th", _HEADINGS), *(_row("td", _cells(result)) for result in first[:_MAX_SHOWN_RESULTS])]
        parts.append(f"<table>{''.join(rows)}</table>")
    if len(first) > _MAX_SHOWN_RESULTS:
        parts.append(f"<p>These are the first {_MAX_SHOWN_RESULTS} results; <code>to_pandas()</code> gives all.</p>")
    return f"<div>{''.join(parts)}</div>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _cells(result: Result) -> list[str]:
    return [
        quantity_title(result.quantity),
        result.subject,
        format_frequency(result.frequency_hz) if result.frequency_hz else "",
        f"{result.value:.2f} {result.unit}",
        "" if result.uncertainty_db is None else f"±{result.uncertainty_db:.2f} dB",
        result.verdict,
        ", ".join(dict.fromkeys(flag.code for flag in result.flags)),
    ]


keep_old_names(__name__)
