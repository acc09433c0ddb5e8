"""`otalab.analyze`: figures from a file or a run folder, without instruments."""

import tempfile
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from .analysis.figures import sphere_figures
from .analysis.sphere import Weights
from .engine.procedure import Acquisition
from .engine.publish import publish
from .engine.reanalysis import reanalyse
from .errors import InputError, SettingError
from .formats.pattern_csv import read_pattern
from .results import Result

PathText = str | PathLike[str]


def analyze(
    path: PathText,
    *,
    calibration: PathText | Sequence[PathText] = (),
    out: PathText | None = None,
    weights: Weights = "sin-theta",
    classes: Iterable[type[Acquisition]] = (),
) -> list[Result]:
    """The figures of a pattern file, or a run computed again from its readings and saved in `out` if given."""
    if not Path(path).is_dir():
        try:
            return sphere_figures(read_pattern(Path(path)), weights)
        except SettingError as error:
            raise InputError(f"{path}: {error}") from None
    files = [Path(file) for file in ([calibration] if isinstance(calibration, str | PathLike) else calibration)]
    with tempfile.TemporaryDirectory() as scratch:
        recomputed = reanalyse(Path(path), Path(out or scratch), files, classes)
        if out is not None:
            publish(recomputed)
        return recomputed.results
