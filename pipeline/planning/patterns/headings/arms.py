"""Cut a bent field into arms, where giving each its own heading saves turns."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
import shapely.ops
from shapely.geometry import Polygon

from pipeline.geometry.shapes import edges, polygons
from pipeline.planning.patterns.headings.fit import ANGLES, widths
from pipeline.vehicle.cost import CostModel

_ANGLES = ANGLES[::2]
_MOST_CORNERS = 48
_MOST_CUTS = 12
_MOST_RAY_TESTS = 4_000_000
"""These three bound the time and memory on a ragged field."""
_SEAM_FILL = 0.35
"""Metres of gap fill for each metre of border between two headings."""
_WORTH = 0.002
"""The share of a field's driving that a cut must promise to save."""


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _rays(ring: np.ndarray, swath_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Rays into the shape from its main corners: along their sides, square to them, and all round."""
    tolerance_m = swath_m / 2
    while (
        len(corners := shapely.get_coordinates(Polygon(ring[:, :2]).simplify(tolerance_m))[:-1])
        > _MOST_CORNERS
    ):
        tolerance_m *= 1.5
    vertex = np.array([np.abs(ring[:, :2] - corner).sum(axis=1).argmin() for corner in corners])
    onward = np.roll(corners, -1, axis=0) - corners
    side = np.arctan2(onward[:, 1], onward[:, 0])[:, None] + np.arange(4) * np.pi / 2
    around = np.broadcast_to(np.arange(24) * np.pi / 12, (len(corners), 24))
    angle = np.hstack([side, np.roll(side, 1, axis=0), around])
    vertex, angle = np.repeat(vertex, angle.shape[1]), angle.ravel()
    ahead, behind = ring[vertex, 2:] - ring[vertex, :2], ring[vertex - 1, :2] - ring[vertex, :2]
    first = np.arctan2(ahead[:, 1], ahead[:, 0])
    opening = (np.arctan2(behind[:, 1], behind[:, 0]) - first) % (2 * np.pi)
    turned = (angle - first) % (2 * np.pi)
    inside = np.flatnonzero((turned > 0.1) & (turned < opening - 0.1))
    inside = inside[:: len(inside) * len(ring) // _MOST_RAY_TESTS + 1]
    return vertex[inside], np.column_stack([np.cos(angle[inside]), np.sin(angle[inside])])


def _chords(ring: np.ndarray, swath_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each ray's vertex, the edge that it hits first, and the chord itself."""
    vertex, direction = _rays(ring, swath_m)
    along, apart = ring[:, 2:] - ring[:, :2], ring[None, :, :2] - ring[vertex, None, :2]
    with np.errstate(divide="ignore", invalid="ignore"):
        slant = _cross(direction[:, None], along[None])
        distance, share = _cross(apart, along[None]) / slant, _cross(apart, direction[:, None]) / slant
    distance[~((distance > 1e-6) & (share >= 0) & (share <= 1))] = np.inf
    hit = distance.argmin(axis=1)
    ray = np.flatnonzero(np.isfinite(distance.min(axis=1)))
    start = ring[vertex[ray], :2]
    chords = np.hstack([start, start + direction[ray] * distance[ray, hit[ray], None]])
    return vertex[ray], hit[ray], chords


def _east_of(points: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """1 where a side passes due east of a point. Round a ring, the sum is odd for points in it."""
    tail, head = sides[:, None, :2] - points, sides[:, None, 2:] - points
    rises = head[..., 1] > 0
    return (((tail[..., 1] > 0) != rises) & ((_cross(tail, head) > 0) == rises)).astype(np.float32)


def _best_cut(shape: Polygon, cost: CostModel) -> tuple[float, np.ndarray]:
    """The seconds that the best chord saves, and that chord."""
    swath_m = cost.robot.swath_m
    ring = edges(Polygon(shapely.remove_repeated_points(shape.exterior)))
    vertex, hit, chords = _chords(ring, swath_m)
    if not len(chords):
        return 0.0, np.zeros(4)
    start = ring[hit, :2]

    def round_one_side(of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Add a figure up over the ring's edges from each chord's vertex on to its far end."""
        before = np.cumsum(of(np.vstack([np.zeros(4), ring])), axis=0)
        last = of(np.hstack([start, chords[:, 2:]]))
        return before[hit] + last - before[vertex] + (hit < vertex)[:, None] * before[-1]

    whole, one_side = widths(ring, _ANGLES).sum(axis=0), round_one_side(lambda sides: widths(sides, _ANGLES))
    holes = shapely.polygons(shapely.get_rings(shape)[1:])
    if len(holes):
        hole_width = np.array([widths(edges(hole), _ANGLES).sum(axis=0) for hole in holes])
        passed = partial(_east_of, shapely.get_coordinates(shapely.centroid(holes)))
        one_side += (round_one_side(passed) + passed(chords)) % 2 @ hole_width
        whole = whole + hole_width.sum(axis=0)
    seam = widths(chords, _ANGLES)
    split = (one_side + seam).min(axis=1) + (whole - one_side + seam).min(axis=1)
    # Each of the two halves rounds its lanes up.
    lanes_saved = (whole.min() - split) / (2 * swath_m) - 2
    saved_s = -cost.lanes_s(_SEAM_FILL * np.hypot(*(chords[:, 2:] - chords[:, :2]).T), -lanes_saved)
    best = int(saved_s.argmax())
    return float(saved_s[best]), chords[best]


def split_arms(shape: Polygon, cost: CostModel) -> list[Polygon]:
    """Cut a polygon by straight chords for as long as each saves a share of the driving worth having."""
    worth_s = _WORTH * shape.area / cost.rate_m2_s
    arms: list[Polygon] = []
    waiting = [shape]
    while waiting:
        part = waiting.pop(0)
        room = len(arms) + len(waiting) < _MOST_CUTS and part.area > 8 * cost.robot.swath_m**2
        saved_s, chord = _best_cut(part, cost) if room else (0.0, np.zeros(4))
        halves = np.array([part])
        if saved_s > worth_s:
            # The overshoot makes sure that the chord crosses the edge it ends on.
            end = chord[2:] + (chord[2:] - chord[:2]) * 1e-6
            halves = polygons(shapely.ops.split(part, shapely.LineString([chord[:2], end])))
        if len(halves) > 1:
            waiting.extend(halves)
        else:
            arms.append(part)
    return arms
