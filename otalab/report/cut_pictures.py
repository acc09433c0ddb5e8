"""Measured cuts drawn as a PNG or SVG file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.projections.polar import PolarAxes

from otalab.cut_sweep import CutSweep
from otalab.units import format_frequency

from .cut_plots import RANGE_DB, as_drawn, drawn_frequencies, level_name, polarisations, spoke_labels
from .pictures import picture
from .plots import scale_top_db
from .svg import QUIET


def draw_cuts(path: Path, title: str, cuts: Sequence[CutSweep]) -> None:
    """Draw a row of polar plots for each of a job's cuts, at the lowest, the middle and the highest frequency."""
    indices = drawn_frequencies(cuts[0])
    top_db = max(scale_top_db(cut.levels_db[:, :, indices]) for cut in cuts)
    centre_db = top_db - RANGE_DB
    with picture(path, title, (max(3.7 * len(indices), 6), 0.4 + 4.3 * len(cuts))) as figure:
        for row, cut in zip(figure.subfigures(len(cuts), squeeze=False)[:, 0], cuts, strict=True):
            for number, index in enumerate(indices, start=1):
                axes = row.add_subplot(1, len(indices), number, projection="polar")
                assert isinstance(axes, PolarAxes)
                for name, levels_db, colour, dashes in polarisations(cut):
                    angles_deg, line_db = as_drawn(cut, np.maximum(levels_db[:, index], centre_db))
                    axes.plot(np.radians(angles_deg), line_db, "--" if dashes else "-", color=colour, label=name)
                axes.set_thetagrids(range(0, 360, 30), spoke_labels(cut))
                if cut.plane != "azimuth":
                    axes.set_theta_zero_location("N")
                    axes.set_theta_direction(-1)
                axes.set(ylim=(centre_db, top_db), yticks=range(centre_db + 10, top_db + 1, 10), rlabel_position=45)
                axes.tick_params(axis="y", labelcolor=QUIET)
                axes.set_title(format_frequency(cut.frequencies_hz[index]), fontsize=9)
            row.legend(handles=axes.lines, loc="outside lower center", ncols=2, frameon=False, title=level_name(cut))
