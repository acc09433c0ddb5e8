"""A run as labelled arrays. These need the extra: `pip install "otalab[notebook]"`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from otalab.errors import InputError
from otalab.results import result_record

if TYPE_CHECKING:
    from .run import Run

_NUMBERS = ("frequency_hz", "uncertainty_db", "lower_limit", "upper_limit", "margin_db")


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(f'this needs {name}; install it with: pip install "otalab[notebook]"') from None


def _attributes(run: "Run") -> dict[str, str]:
    return {"name": run.name, "status": run.status, "simulated": "yes" if run.simulated else "no"}


def to_pandas(run: "Run") -> Any:
    """A DataFrame with a row for each result and a column for each label."""
    frame = _library("pandas").DataFrame([result_record(r) | {"derived": r.derived} for r in run.iter_results()])
    frame = frame.astype({name: float for name in _NUMBERS if name in frame})
    frame.attrs.update(_attributes(run))
    return frame


def to_xarray(run: "Run", job: str | None = None) -> Any:
    """A Dataset of the run's patterns, or of one job's, over (pattern, polarisation, theta_deg, phi_deg).

    Its variables are `eirp_dbm`, `eis_dbm` and `gain_dbi`. The job, the frequency and the labels are
    coordinates along `pattern`. Where a pattern is of another kind or has another grid, it holds NaN.
    """
    xarray = _library("xarray")
    found = [(state, pattern) for state in run.jobs if job in (None, state.id) for pattern in run.patterns(state)]
    if not found:
        raise InputError(f"{run.folder} has no pattern{f' of a job called {job!r}' if job else ''}")
    grids = [(pattern.theta_deg.round(6), pattern.phi_deg.round(6)) for _, pattern in found]
    theta_deg, phi_deg = (np.unique(np.concatenate(angles)) for angles in zip(*grids, strict=True))
    variables: dict[str, Any] = {}
    for index, ((_, pattern), (own_theta_deg, own_phi_deg)) in enumerate(zip(found, grids, strict=True)):
        name = f"{pattern.kind}_{pattern.unit.lower()}"
        if name not in variables:
            empty = np.full((len(found), 3, theta_deg.size, phi_deg.size), np.nan)
            variables[name] = (("pattern", "polarisation", "theta_deg", "phi_deg"), empty, {"units": pattern.unit})
        places = np.ix_(np.arange(3), np.searchsorted(theta_deg, own_theta_deg), np.searchsorted(phi_deg, own_phi_deg))
        variables[name][1][index][places] = [pattern.theta_pol_db, pattern.phi_pol_db, pattern.total_db()]
    labels = dict.fromkeys(label for state, _ in found for label in state.labels)
    coordinates = {label: ("pattern", [state.labels.get(label, "") for state, _ in found]) for label in labels} | {
        "job": ("pattern", [state.id for state, _ in found]),
        "frequency_hz": ("pattern", [pattern.frequency_hz or np.nan for _, pattern in found]),
        "polarisation": ["theta", "phi", "total"],
        "theta_deg": theta_deg,
        "phi_deg": phi_deg,
    }
    return xarray.Dataset(variables, coordinates, _attributes(run))
