"""A run's cuts, for `otalab export`: which ones are meant, and their rows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from otalab.cut_sweep import CutSweep
from otalab.errors import InputError
from otalab.formats.cut_csv import cut_columns
from otalab.formats.spreadsheet import Cell
from otalab.formats.understanding import gathering

from .sources import Source

JobCut = tuple[str, CutSweep]  # a cut with the id of its job


def cuts_of(source: Source) -> list[JobCut]:
    """The cuts behind a source's results, at the frequencies of those."""
    if source.run is None:
        return []
    found = []
    for job in source.run.jobs:
        wanted_hz = np.unique([result.frequency_hz or 0 for result in source.results if result.job == job.id])
        with gathering():  # how a run's own files are read is no news
            cuts = source.run.cuts(job) if wanted_hz.size else []
        for cut in cuts:
            keep = np.isin(cut.frequencies_hz.round(), wanted_hz.round())
            phases_deg = None if cut.phases_deg is None else cut.phases_deg[..., keep]
            part = replace(
                cut, frequencies_hz=cut.frequencies_hz[keep], levels_db=cut.levels_db[..., keep], phases_deg=phases_deg
            )
            found.append((job.id, part))
    return found


def cut_rows(cuts: Sequence[JobCut]) -> Iterator[Sequence[Cell]]:
    """The headings, and then a row for each cut, frequency and angle. What was not measured is empty."""
    tables = [cut_columns(cut) for _, cut in cuts]
    headings = list(dict.fromkeys(heading for columns in tables for heading in columns))
    yield ["job", "plane", "co_polar", *headings]
    for (job, cut), columns in zip(cuts, tables, strict=True):
        lacking = np.full_like(columns["angle_deg"], np.nan)
        for row in np.column_stack([columns.get(heading, lacking) for heading in headings]).round(5):
            yield [job, cut.plane, cut.co_polar, *(cell if math.isfinite(cell) else None for cell in row.tolist())]


def to_draw(source: Source, cuts: Sequence[JobCut]) -> list[CutSweep]:
    """The cuts of one picture. Raises InputError unless they are of one job and have several angles."""
    if len({job for job, _ in cuts}) > 1:
        raise InputError(f"{source.path} holds the cuts of several jobs; pick one with --job")
    if drawn := [cut for _, cut in cuts if cut.angles_deg.size > 1]:
        return drawn
    raise InputError(f"{source.path} holds one direction; draw its gain over frequency with --plot sweep")
