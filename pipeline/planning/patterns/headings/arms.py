"""Cut a bent field into subfields, where giving each its own heading saves turns.

The cuts that are tried are rays from the field's main corners to the first edge that they hit. The number of
lanes on each side of a cut follows from the widths of that side's edges (see `fit.widths`). Running totals of
the widths round the outline price all cuts at all headings at once. The best cut is made if it saves enough,
and both halves are then treated in the same way.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
import shapely.ops
from shapely.geometry import Polygon

from pipeline.geometry.scanlines import lengths
from pipeline.geometry.shapes import edges, polygons
from pipeline.planning.patterns.headings.fit import WHOLE_DEGREES_RAD, widths
from pipeline.vehicle.cost import CostModel

_ANGLES_RAD = WHOLE_DEGREES_RAD[::2]
"""The headings at which the lanes on each side of a cut are counted."""

# These bound the time and memory on a ragged field.
_MOST_CORNERS = 48
_MOST_CUTS = 12
_MOST_RAY_TESTS = 4_000_000

_FAN_RAYS = 24
"""The number of rays spread evenly round each corner, besides those that follow its sides."""
_GRAZING_RAD = 0.1
"""A ray must leave its corner at more than this angle to both edges."""
_SMALLEST_SWATHS2 = 8
"""A shape of no more than this many square swaths is not cut."""
_SEAM_FILL = 0.35
"""Metres of gap fill for each metre of border between two headings."""
_LEAST_SAVING_SHARE = 0.002
"""The share of a field's driving that a cut must promise to save."""


class _Cuts(NamedTuple):
    """Straight cuts across a shape, each from a vertex of its outline to an edge."""

    vertex: np.ndarray
    """The index of the edge at whose first point each cut begins."""
    far_edge: np.ndarray
    """The index of the edge on which each cut ends."""
    segments: np.ndarray
    """(n, 4): the two ends of each cut."""


def split_arms(shape: Polygon, cost: CostModel) -> list[Polygon]:
    """Cut a field into subfields, for as long as each cut saves a share of the driving worth having."""
    least_saving_s = _LEAST_SAVING_SHARE * shape.area / cost.rate_m2_s
    smallest_m2 = _SMALLEST_SWATHS2 * cost.robot.swath_m**2
    subfields: list[Polygon] = []
    waiting = [shape]
    while waiting:
        part = waiting.pop(0)
        halves = [part]
        if len(subfields) + len(waiting) < _MOST_CUTS and part.area > smallest_m2:
            halves = _split_once(part, cost, least_saving_s)
        if len(halves) > 1:
            waiting.extend(halves)
        else:
            subfields.append(part)
    return subfields


def _split_once(shape: Polygon, cost: CostModel, least_saving_s: float) -> list[Polygon]:
    """Return the parts of a shape after its best cut, or the whole shape if no cut saves enough."""
    outline = edges(Polygon(shapely.remove_repeated_points(shape.exterior)))
    cuts = _candidate_cuts(outline, cost.robot.swath_m)
    if not len(cuts.segments):
        return [shape]
    savings_s = _savings_s(shape, outline, cuts, cost)
    best = savings_s.argmax()
    if savings_s[best] <= least_saving_s:
        return [shape]
    start, end = cuts.segments[best].reshape(2, 2)
    # The overshoot makes sure that the cut crosses the edge that it ends on.
    end = end + (end - start) * 1e-6
    return list(polygons(shapely.ops.split(shape, shapely.LineString([start, end]))))


def _savings_s(shape: Polygon, outline: np.ndarray, cuts: _Cuts, cost: CostModel) -> np.ndarray:
    """Estimate the seconds that each cut saves, when both halves take their best headings.

    An edge's width is how far it reaches across the lanes. Every lane has two ends on the outline, so
    the sum of the widths, divided by two swaths, is the number of lanes. A cut saves the turns of the
    lanes that it removes, and costs the work of filling the seam along it.
    """
    widths_of = partial(widths, angles=_ANGLES_RAD)
    # The summed widths of the edges, with a column for each heading and, for one half, a row for each cut.
    whole_m = widths_of(outline).sum(axis=0)
    one_half_m = _sum_round_one_half(widths_of, outline, cuts)

    holes = shapely.polygons(shapely.get_rings(shape)[1:])
    if len(holes):
        holes_m = np.array([widths_of(edges(hole)).sum(axis=0) for hole in holes])
        crossings_of = partial(_passes_east_of, shapely.get_coordinates(shapely.centroid(holes)))
        crossings = _sum_round_one_half(crossings_of, outline, cuts) + crossings_of(cuts.segments)
        # A hole counts for the half that holds its centre, which is so where the crossings are odd.
        one_half_m += (crossings % 2) @ holes_m
        whole_m = whole_m + holes_m.sum(axis=0)

    cut_m = widths_of(cuts.segments)
    other_half_m = whole_m - one_half_m
    both_halves_m = (one_half_m + cut_m).min(axis=1) + (other_half_m + cut_m).min(axis=1)
    # Each of the two halves may need one more lane, because it cannot have part of one.
    lanes_saved = (whole_m.min() - both_halves_m) / (2 * cost.robot.swath_m) - 2
    seam_m = _SEAM_FILL * lengths(cuts.segments)
    # The saved lanes go in as a negative count, so their turns are taken off the time of the seam.
    added_s = cost.lanes_s(seam_m, -lanes_saved)
    return -added_s


def _sum_round_one_half(
    figures_of: Callable[[np.ndarray], np.ndarray], outline: np.ndarray, cuts: _Cuts
) -> np.ndarray:
    """For each cut, add up a row of figures over the outline from the cut's vertex on to its far end."""
    before_edge = np.cumsum(figures_of(np.vstack([np.zeros(4), outline])), axis=0)
    part_of_far_edge = figures_of(np.hstack([outline[cuts.far_edge, :2], cuts.segments[:, 2:]]))
    total = before_edge[cuts.far_edge] + part_of_far_edge - before_edge[cuts.vertex]
    wraps_round = cuts.far_edge < cuts.vertex
    total[wraps_round] += before_edge[-1]
    return total


def _passes_east_of(points: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Return (segments, points), with 1 where the segment passes due east of the point, and else 0."""
    tail = segments[:, None, :2] - points
    head = segments[:, None, 2:] - points
    ends_north = head[..., 1] > 0
    starts_north = tail[..., 1] > 0
    on_the_east = (_cross(tail, head) > 0) == ends_north
    return ((starts_north != ends_north) & on_the_east).astype(np.float32)


def _candidate_cuts(outline: np.ndarray, swath_m: float) -> _Cuts:
    """Follow each ray from a main corner to the first edge that it hits."""
    vertex, direction = _rays(outline, swath_m)
    # These arrays have a row for each ray and a column for each edge.
    along_edge = (outline[:, 2:] - outline[:, :2])[None]
    to_edge = outline[None, :, :2] - outline[vertex, None, :2]
    with np.errstate(divide="ignore", invalid="ignore"):
        slant = _cross(direction[:, None], along_edge)
        distance_m = _cross(to_edge, along_edge) / slant
        share_of_edge = _cross(to_edge, direction[:, None]) / slant
    hits = (distance_m > 1e-6) & (share_of_edge >= 0) & (share_of_edge <= 1)
    distance_m[~hits] = np.inf

    ray = np.flatnonzero(np.isfinite(distance_m.min(axis=1)))
    far_edge = distance_m.argmin(axis=1)[ray]
    start = outline[vertex[ray], :2]
    end = start + direction[ray] * distance_m[ray, far_edge, None]
    return _Cuts(vertex[ray], far_edge, np.hstack([start, end]))


def _rays(outline: np.ndarray, swath_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertex and unit vector of each ray into the shape from its main corners.

    The rays run along the corner's two sides, at right angles to them, and in a fan all round.
    """
    corners = _main_corners(outline, swath_m)
    corner_vertex = np.array([np.abs(outline[:, :2] - corner).sum(axis=1).argmin() for corner in corners])
    to_next = np.roll(corners, -1, axis=0) - corners
    next_side_rad = _angles_rad(to_next)[:, None] + np.arange(4) * np.pi / 2
    last_side_rad = np.roll(next_side_rad, 1, axis=0)
    fan_rad = np.broadcast_to(np.arange(_FAN_RAYS) * 2 * np.pi / _FAN_RAYS, (len(corners), _FAN_RAYS))
    by_corner_rad = np.hstack([next_side_rad, last_side_rad, fan_rad])
    vertex = np.repeat(corner_vertex, by_corner_rad.shape[1])
    angle_rad = by_corner_rad.ravel()

    # The shape lies anticlockwise of the edge ahead, as far round as the edge behind.
    ahead_rad = _angles_rad(outline[vertex, 2:] - outline[vertex, :2])
    behind_rad = _angles_rad(outline[vertex - 1, :2] - outline[vertex, :2])
    opening_rad = (behind_rad - ahead_rad) % (2 * np.pi)
    from_ahead_rad = (angle_rad - ahead_rad) % (2 * np.pi)
    inward = np.flatnonzero((from_ahead_rad > _GRAZING_RAD) & (from_ahead_rad < opening_rad - _GRAZING_RAD))
    stride = len(inward) * len(outline) // _MOST_RAY_TESTS + 1
    kept = inward[::stride]
    return vertex[kept], np.column_stack([np.cos(angle_rad[kept]), np.sin(angle_rad[kept])])


def _main_corners(outline: np.ndarray, swath_m: float) -> np.ndarray:
    """Simplify the outline more and more until it has few enough corners, and return those."""
    polygon = Polygon(outline[:, :2])
    tolerance_m = swath_m / 2
    while True:
        corners = shapely.get_coordinates(polygon.simplify(tolerance_m))[:-1]
        if len(corners) <= _MOST_CORNERS:
            return corners
        tolerance_m *= 1.5


def _angles_rad(vectors: np.ndarray) -> np.ndarray:
    return np.arctan2(vectors[:, 1], vectors[:, 0])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
