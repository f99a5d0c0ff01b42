"""Choose a zone's heading, and slide and space its lanes so that they suit its edges."""

from __future__ import annotations

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import chopped, lengths, rotated, spans
from pipeline.geometry.shapes import edges, polygonal
from pipeline.model.free_space import MARGIN_M, Ground
from pipeline.model.zone import Zone

ANGLES = np.radians(np.arange(0, 180, 1.0))
_PHASES = 8
_HEADINGS_TRIED = 8
_MOST_SAMPLES = 20_000


def widths(segments: np.ndarray, angles: np.ndarray = ANGLES) -> np.ndarray:
    """Each segment's extent across lanes at each angle. Half their sum over the swath counts the lanes."""
    along = segments[:, 2:] - segments[:, :2]
    return np.abs(along @ np.array([-np.sin(angles), np.cos(angles)]))


def _headings(boundary: np.ndarray, shape: BaseGeometry, swath_m: float) -> np.ndarray:
    """The angles with the fewest lanes, among all whole degrees and the long sides' own directions."""
    sides = edges(shape.simplify(swath_m / 8))
    sides = sides[np.argsort(-lengths(sides), kind="stable")[:12]]
    exact = np.arctan2(sides[:, 3] - sides[:, 1], sides[:, 2] - sides[:, 0]) % np.pi
    exact = exact[np.sort(np.unique(exact.round(4), return_index=True)[1])]
    by_lanes = [a[np.argsort(widths(boundary, a).sum(axis=0), kind="stable")] for a in (exact, ANGLES)]
    return np.concatenate([by_lanes[0][: _HEADINGS_TRIED - 2], by_lanes[1][:2]])


def _patterns(reach_v: np.ndarray, drivable_v: np.ndarray, swath_m: float) -> list[tuple[float, float]]:
    """Offsets and spacings to try. The even spread comes first, so that it wins a tie."""
    low = max(reach_v.min() + swath_m / 2, drivable_v.min() + MARGIN_M / 4)
    high = min(reach_v.max() - swath_m / 2, drivable_v.max() - MARGIN_M / 4)
    gaps = np.ceil((high - low) / swath_m - 0.005)
    if gaps < 1:
        return [((low + high) / 2, swath_m)]
    spread = (low, min((high - low) / gaps, swath_m))
    return [spread, (high, swath_m), *((low - swath_m * k / _PHASES, swath_m) for k in range(_PHASES))]


def _touch_up_m(
    rim_uv: np.ndarray, pattern: tuple[float, float], spare_m: float, swath_m: float, turn_m: float
) -> float:
    """Roughly what it costs to cover the ground that lanes leave along slanting and parallel edges.

    `rim_uv` is the drivable ground's edge. A lane leaves nothing while it is within `spare_m` of that.
    """
    du, dv = rim_uv[:, 2] - rim_uv[:, 0], rim_uv[:, 3] - rim_uv[:, 1]
    # The inside is on an edge's left, so this is the way to the next lane inwards.
    inwards_m = (np.sign(du) * (pattern[0] - (rim_uv[:, 1] + rim_uv[:, 3]) / 2)) % pattern[1]
    bare = np.clip((inwards_m - spare_m) / (0.2 * swath_m), 0, 1)
    along_m = np.maximum(np.abs(du) - 1.2 * np.abs(dv), 0)
    passes = np.maximum(np.diff(bare * along_m / np.maximum(np.abs(du), 1e-9), prepend=0), 0).sum()
    return float(1.2 * bare @ along_m + 0.75 * passes * (turn_m + swath_m))


def fit_lanes(
    ground: Ground, shape: BaseGeometry, swath_m: float, turn_m: float, angle_rad: float | None = None
) -> Zone:
    """Give a shape the lane pattern with the least driving, counting `turn_m` for each half turn."""
    drivable = edges(shape.intersection(ground.drivable))
    if not len(drivable):
        return Zone(shape, angle_rad or 0.0, 0.0, swath_m)
    reach = (
        shape if ground.clearance_m < swath_m / 2 else polygonal(shape.intersection(ground.reach(swath_m)))
    )
    boundary = edges(reach)
    rim, _ = chopped(drivable, max(swath_m, float(shapely.length(reach)) / _MOST_SAMPLES))
    spare_m = max(swath_m / 2 - ground.clearance_m, MARGIN_M)
    best_m, best = np.inf, (0.0, 0.0, swath_m)
    for angle in _headings(boundary, reach, swath_m) if angle_rad is None else [angle_rad]:
        drivable_uv, rim_uv = rotated(drivable, angle), rotated(rim, angle)
        low, high = drivable_uv[:, 1].min(), drivable_uv[:, 1].max()
        for offset_m, spacing_m in _patterns(rotated(boundary, angle)[:, 1], drivable_uv[:, 1], swath_m):
            lane = np.arange((low - offset_m) // spacing_m, (high - offset_m) // spacing_m + 1)
            _, first, last = spans(drivable_uv, offset_m + spacing_m * lane)
            cost_m = (last - first).sum() + len(first) * (turn_m + swath_m)
            cost_m += _touch_up_m(rim_uv, (offset_m, spacing_m), spare_m, swath_m, turn_m)
            # Headings come with the fewest lanes first, and a later one must save more than a turn.
            if cost_m < best_m * (1 - 1e-4) - (angle != best[0]) * (turn_m + swath_m):
                best_m, best = cost_m, (float(angle), float(offset_m), float(spacing_m))
    return Zone(shape, *best)
