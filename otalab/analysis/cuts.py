"""Cuts through a pattern's peak, and the figures that planners take from them."""

import numpy as np

from otalab.pattern import Cut, Pattern, PlanningCuts

_HALF_POWER_DB = 3.0
_FLOOR_DB = -200.0


def planning_cuts(pattern: Pattern) -> PlanningCuts:
    """The cone and the great circle through the peak, turned so that the peak is in front (φ = 0°)."""
    strength_db = pattern.sign * pattern.total_db()
    ring, cut = np.unravel_index(np.argmax(strength_db), strength_db.shape)
    relative_db = np.maximum(strength_db - strength_db[ring, cut], _FLOOR_DB)
    if pattern.theta_deg[ring] in (0, 180):  # that cone is a point, so the horizon stands in
        ring = np.argmin(np.abs(pattern.theta_deg - 90))
    around_db = np.roll(relative_db, -cut, axis=1)
    half_turn = pattern.phi_deg.size / 2  # with an odd number of columns, 180° lies between two
    behind_db = around_db[:, [int(np.floor(half_turn)), int(np.ceil(half_turn))]].mean(axis=1)
    down_deg = np.concatenate([pattern.theta_deg - 90, 270 - pattern.theta_deg]).round(9) % 360
    down_deg, first = np.unique(down_deg, return_index=True)  # the front and the back share the poles
    elevation = Cut(down_deg, np.concatenate([around_db[:, 0], behind_db])[first])
    return PlanningCuts(Cut(pattern.phi_deg - pattern.phi_deg[0], around_db[ring]), elevation)


def beamwidth_deg(cut: Cut) -> float | None:
    """The half-power beamwidth in degrees, or None if the cut never falls by 3 dB.

    It lies between the first half-power points on either side of the peak, across 0° if need be.
    """
    top = int(np.argmax(cut.levels_db))
    width_deg = 0.0
    for side in (1, -1):
        order = (top + side * np.arange(cut.angles_deg.size)) % cut.angles_deg.size
        away_deg = side * (cut.angles_deg[order] - cut.angles_deg[top]) % 360
        below_db = cut.levels_db[top] - cut.levels_db[order]
        past = int(np.argmax(below_db > _HALF_POWER_DB))
        if past == 0:
            return None
        pair = slice(past - 1, past + 1)
        # A beam's top is a parabola in dB, so the root of the loss is straight in angle.
        width_deg += float(np.interp(np.sqrt(_HALF_POWER_DB), np.sqrt(below_db[pair]), away_deg[pair]))
    return width_deg


def front_to_back_db(azimuth: Cut) -> float:
    """How far the cut's strongest direction is above its level at 180°, in dB."""
    return float(azimuth.levels_db.max() - np.interp(180, azimuth.angles_deg, azimuth.levels_db, period=360))
