"""Choose a sweep's heading, and slide and space its lanes so that they suit its edges."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import chopped, headings_of, lengths, rotated, spans
from pipeline.geometry.shapes import edges, lines, polygonal, polygons
from pipeline.geometry.tolerances import MARGIN_M
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep
from pipeline.planning.patterns.lanes import lane_levels
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot

ANGLES = np.radians(np.arange(0, 180, 1.0))
_PHASES = 8
"""Sideways shifts of the lanes that are tried."""
_SIDES_TRIED = 6
_MOST_SAMPLES = 20_000
_THIN_SWATHS = 0.1
"""A thinner strip along an edge is less and less likely to be filled."""
_FILL_METRES, _FILL_TURNS = 1.2, 0.75
"""Gap fill drives this far for a metre of bare edge, and a pass of it costs this much of a lane change."""


def widths(segments: np.ndarray, angles: np.ndarray = ANGLES) -> np.ndarray:
    """Each segment's extent across lanes at each angle. Half their sum over the swath counts the lanes."""
    along = segments[:, 2:] - segments[:, :2]
    return np.abs(along @ np.array([-np.sin(angles), np.cos(angles)]))


def likely_angles(boundary: np.ndarray, shape: BaseGeometry, robot: Robot, most: int) -> np.ndarray:
    """The angles with the fewest lanes, of all whole degrees and the long sides; and across the wind."""
    sides = edges(shape.simplify(robot.swath_m / 8))
    sides = sides[np.argsort(-lengths(sides), kind="stable")[:12]]
    exact = headings_of(sides) % np.pi
    exact = exact[np.sort(np.unique(exact.round(4), return_index=True)[1])]
    by_lanes = [a[np.argsort(widths(boundary, a).sum(axis=0), kind="stable")] for a in (exact, ANGLES)]
    across = [np.radians(-(robot.wind_from_deg or 0.0)) % np.pi] * bool(robot.wind_speed_m_s)
    return np.concatenate([by_lanes[0][:most], by_lanes[1][:2], across])


def _patterns(reach_v: np.ndarray, drivable_v: np.ndarray, robot: Robot) -> list[tuple[float, float]]:
    """Offsets and spacings to try. The even spread comes first, so that it wins a tie."""
    swath_m, most_m = robot.swath_m, robot.spacing_m
    low = max(reach_v.min() + swath_m / 2, drivable_v.min() + MARGIN_M / 4)
    high = min(reach_v.max() - swath_m / 2, drivable_v.max() - MARGIN_M / 4)
    gaps = np.ceil((high - low) / most_m - 0.005)
    if gaps < 1:
        return [((low + high) / 2, most_m)]
    spread = (low, min((high - low) / gaps, most_m))
    return [spread, (high, most_m), *((low - most_m * k / _PHASES, most_m) for k in range(_PHASES))]


def _gap_fill_s(rim_uv: np.ndarray, pattern: tuple[float, float], spare_m: float, cost: CostModel) -> float:
    """Roughly what it costs to cover the ground that lanes leave along slanting and parallel edges.

    `rim_uv` is the drivable ground's edge. A lane leaves nothing while it is within `spare_m` of that.
    """
    du, dv = rim_uv[:, 2] - rim_uv[:, 0], rim_uv[:, 3] - rim_uv[:, 1]
    # The inside is on an edge's left, so this is the way to the next lane inwards.
    inwards_m = (np.sign(du) * (pattern[0] - (rim_uv[:, 1] + rim_uv[:, 3]) / 2)) % pattern[1]
    bare = np.minimum(np.maximum(inwards_m - spare_m, 0) / (_THIN_SWATHS * cost.robot.swath_m), 1)
    # Lanes' own ends sweep an edge that is steep to them.
    along_m = np.maximum(np.abs(du) - 1.2 * np.abs(dv), 0)
    share = bare * along_m / np.maximum(np.abs(du), 1e-9)
    passes = share[:1].sum() + np.maximum(share[1:] - share[:-1], 0).sum()
    return float(cost.lanes_s(_FILL_METRES * bare @ along_m, _FILL_TURNS * passes))


def _on_ab_line(space: FreeSpace, shape: BaseGeometry, robot: Robot, angle_rad: float | None) -> Sweep | None:
    """Lanes through the first line in this field, or the nearest. A set angle must be along it or across."""
    found, fields = lines(space.site.ab_lines), polygons(space.site.outline)
    if not len(found):
        return None
    apart_m = shapely.distance(fields[:, None], found)
    own_m = apart_m[shapely.distance(fields, shape.point_on_surface()).argmin()]
    if not (own := own_m <= apart_m.min(axis=0)).any():
        return None
    ends = shapely.get_coordinates(found[np.where(own, own_m, np.inf).argmin()])
    along_rad = float(headings_of(ends.reshape(1, 4))[0] % np.pi)
    if angle_rad is not None and abs(np.sin(2 * (angle_rad - along_rad))) > 1e-9:
        return None
    angle_rad = along_rad if angle_rad is None else angle_rad
    return Sweep(shape, angle_rad, float(rotated(ends[0], angle_rad)[1]), robot.spacing_m)


def fit_lanes(
    space: FreeSpace, shape: BaseGeometry, cost: CostModel, angle_rad: float | None = None
) -> Sweep:
    """Give a shape the heading, offset and spacing of lanes that take least time."""
    return _on_ab_line(space, shape, cost.robot, angle_rad) or priced_lanes(space, shape, cost, angle_rad)[1]


def priced_lanes(
    space: FreeSpace, shape: BaseGeometry, cost: CostModel, angle_rad: float | None
) -> tuple[float, Sweep]:
    """The quickest lanes by an estimate, and its seconds."""
    swath_m = cost.robot.swath_m
    drivable = edges(shape.intersection(space.configuration_space))
    if not len(drivable):
        return 0.0, Sweep(shape, angle_rad or 0.0, 0.0, cost.robot.spacing_m)
    reach = shape
    if space.clearance_m >= swath_m / 2:
        reach = polygonal(shape.intersection(space.coverable(cost.robot.footprint)))
    boundary = edges(reach)
    rim, _ = chopped(drivable, max(swath_m, float(shapely.length(reach)) / _MOST_SAMPLES))
    spare_m = max(swath_m / 2 - space.clearance_m, MARGIN_M)
    best_s, best = np.inf, (0.0, 0.0, swath_m)
    for angle in (
        likely_angles(boundary, reach, cost.robot, _SIDES_TRIED) if angle_rad is None else [angle_rad]
    ):
        drivable_uv, rim_uv = rotated(drivable, angle), rotated(rim, angle)
        reach_v = rotated(boundary, angle)[:, 1]
        for offset_m, spacing_m in _patterns(reach_v, drivable_uv[:, 1], cost.robot):
            levels = lane_levels(offset_m, spacing_m, reach_v.min(), reach_v.max(), cost.robot)
            _, first, last = spans(drivable_uv, levels)
            time_s = cost.lanes_s((last - first).sum(), len(first), angle)
            time_s += _gap_fill_s(rim_uv, (offset_m, spacing_m), spare_m, cost)
            # Headings come with the fewest lanes first, and a later one must save more than a turn.
            if time_s < best_s * (1 - 1e-4) - (angle != best[0]) * cost.lane_change_s:
                best_s, best = time_s, (float(angle), float(offset_m), float(spacing_m))
    return best_s, Sweep(shape, *best)
