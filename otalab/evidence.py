"""What an analysis shows besides its results. It is plain data: the report does the drawing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Series:
    """One curve of a chart."""

    name: str
    x: Sequence[float]
    y: Sequence[float]
    style: Literal["line", "points", "limit"] = "line"


@dataclass(frozen=True)
class Chart:
    """A plot of one or more series, for the report."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Check:
    """A validity test or a fact about the measurement, in words. `passed` is None if nothing is demanded."""

    name: str
    value: str
    requirement: str = ""
    passed: bool | None = None
