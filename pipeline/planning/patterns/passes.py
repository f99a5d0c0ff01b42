"""A pass is one stretch of work. It is cut to a region and to what can be driven."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.jit import kernel
from pipeline.geometry.scanlines import merged
from pipeline.geometry.shapes import lines
from pipeline.planning.motion.dubins.collision import ARC_STEP_RAD
from pipeline.planning.motion.links import MotionPlanner, flipped
from pipeline.vehicle.polyline import distances_m

SHORTEST_STEP_M = 0.15
"""Of a steered pass. Rounding would bend a shorter one, so a cut that near a vertex moves onto it."""
INSET_M = 0.01
"""A pass that an edge cuts short ends this far before it."""

Spans = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Pass:
    poses: np.ndarray
    """(n, 3): the vertices, each with the curve's heading there."""
    radius_m: float = 0.0
    """Of the machine that it was drawn for. With none, its vertices are corners."""
    closed: bool = False
    """A whole lap, which may be joined anywhere."""
    one_way: bool = False
    """It is driven only as it is drawn."""
    stage: int = 0
    """In each field, passes with a lower one come first."""
    rank: int | None = None
    """Of a lap, or a part of one, whose order is fixed: it follows those beside it that have a lower one."""
    layer: int = 0
    """See `Leg.layer`."""

    @classmethod
    def through(cls, points: np.ndarray, radius_m: float = 0.0, closed: bool = False) -> Pass:
        """Straight from point to point."""
        poses, (east, north) = np.empty((len(points), 3)), (points[1:] - points[:-1]).T
        poses[:, :2], poses[:-1, 2] = points, np.arctan2(north, east)
        poses[-1, 2] = poses[-2, 2]
        return cls(poses, radius_m, closed)

    @property
    def points(self) -> np.ndarray:
        return self.poses[:, :2]

    @cached_property
    def along_m(self) -> np.ndarray:
        return distances_m(self.points)

    @cached_property
    def line(self) -> shapely.LineString:
        return shapely.LineString(self.points)

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])

    @cached_property
    def marks(self) -> tuple[float, ...]:
        """The x and y of its first, middle and last vertex."""
        return tuple(self.points[[0, len(self.poses) // 2, -1]].ravel().tolist())

    @cached_property
    def reversed(self) -> Pass:
        return replace(self, poses=flipped(self.poses[::-1]))

    def locate(self, at_m: float) -> tuple[float, np.ndarray]:
        """The nearest place where the pass may be cut, and the pose there. Arcs part only at vertices."""
        found = self._located(np.array([at_m], float))[0]
        return float(found[3]), found[:3]

    def poses_at(self, at_m: np.ndarray) -> np.ndarray:
        return self._located(at_m)[:, :3]

    def _located(self, at_m: np.ndarray) -> np.ndarray:
        arc_m = 1.12 * self.radius_m * ARC_STEP_RAD
        return _located(np.ascontiguousarray(self.poses), self.along_m, at_m, arc_m, self._least_m)

    @property
    def _least_m(self) -> float:
        return SHORTEST_STEP_M if self.radius_m else 1e-4

    def between(self, from_m: float, to_m: float) -> Pass | None:
        """A part of the pass. On a lap, `from_m` may be negative, to begin before the seam."""
        if from_m < 0:
            head, tail = self.between(from_m + self.length_m, self.length_m), self.between(0, to_m)
            if head and tail:
                return replace(head, poses=np.vstack([head.poses, tail.poses[1:]]))
            return head or tail
        (from_m, first), (to_m, last) = self.locate(from_m), self.locate(to_m)
        if to_m - from_m < self._least_m:
            return None
        poses = np.concatenate([[first], self.poses[(self.along_m > from_m) & (self.along_m < to_m)], [last]])
        return replace(self, poses=poses if self.radius_m else Pass.through(poses[:, :2]).poses, closed=False)

    def parts(self, spans: Spans, scrap_m: float) -> list[Pass]:
        """The stretches of the pass within sorted spans of metres along it.

        One shorter than `scrap_m` is left to the neighbour, who keeps a tail that short and a gap of twice
        that: lifting the tool and coming back would cost two turns.
        """
        whole_m, joined = self.length_m, list(spans[:1])
        for from_m, to_m in spans[1:]:
            if from_m <= joined[-1][1] + 2 * scrap_m + 1e-6:
                from_m = joined.pop()[0]
            joined.append((from_m, to_m))
        if not (kept := [(a, b) for a, b in joined if b - a >= min(scrap_m, whole_m / 2)]):
            return []
        head_m, tail_m = kept[0][0], whole_m - kept[-1][1]
        if not self.closed:
            kept[0] = (0.0 if head_m <= scrap_m else head_m, kept[0][1])
            kept[-1] = (kept[-1][0], whole_m if tail_m <= scrap_m + 1e-6 else kept[-1][1])
        elif head_m + tail_m <= 2 * scrap_m + 1e-6:
            kept = [(kept[-1][0] - whole_m, kept[0][1]), *kept[1:-1]] if len(kept) > 1 else [(0.0, whole_m)]
        return [self] if kept == [(0.0, whole_m)] else [part for a, b in kept if (part := self.between(a, b))]

    def clipped(self, room: BaseGeometry) -> list[Pass]:
        """The parts in a prepared shape, with no end rounded outwards to the next vertex of an arc."""
        if room.covers(self.line):
            return [self]
        vertex_m, parts = self.radius_m * ARC_STEP_RAD * 0.6 + SHORTEST_STEP_M, []
        for from_m, to_m in self.spans(room):
            if from_m > 0:
                from_m += vertex_m if self.locate(from_m + INSET_M)[0] < from_m else INSET_M
            if to_m < self.length_m - 1e-6:
                to_m -= vertex_m if self.locate(to_m - INSET_M)[0] > to_m else INSET_M
            parts.append(self.between(from_m, to_m))
        return [part for part in parts if part]

    def spans(self, shape: BaseGeometry) -> Spans:
        """Where it lies in a prepared shape. Found step by step, because a lap may touch or cross itself."""
        steps = shapely.linestrings(np.stack([self.points[:-1], self.points[1:]], axis=1))
        whole = shapely.covers(shape, steps)
        found = [np.column_stack([self.along_m[:-1], self.along_m[1:]])[whole]]
        for step in np.flatnonzero(~whole & shapely.intersects(shape, steps)):
            for part in lines(steps[step].intersection(shape)):
                from_start_m = np.hypot(*(shapely.get_coordinates(part) - self.points[step]).T)
                found.append(self.along_m[step] + np.array([[from_start_m.min(), from_start_m.max()]]))
        first, last = np.vstack(found).T
        return list(zip(*(each.tolist() for each in merged(0 * first, first, last, 0.0)[1:]), strict=True))


@kernel
def _located(
    poses: np.ndarray, along_m: np.ndarray, at_m: np.ndarray, arc_m: float, least_m: float
) -> np.ndarray:
    """A pose and its metres along, for each of `at_m`. A step shorter than `arc_m` is part of an arc."""
    found = np.empty((len(at_m), 4))
    for row in range(len(at_m)):
        step, last = 0, len(along_m) - 2
        while step < last:
            middle = (step + last) // 2
            step, last = (middle + 1, last) if along_m[middle + 1] < at_m[row] else (step, middle)
        before_m, after_m = at_m[row] - along_m[step], along_m[step + 1] - at_m[row]
        if before_m + after_m < arc_m or min(before_m, after_m) < least_m:
            step += after_m < before_m
            place = poses[step, 0], poses[step, 1], poses[step, 2], along_m[step]
        else:
            dx, dy = poses[step + 1, 0] - poses[step, 0], poses[step + 1, 1] - poses[step, 1]
            share = before_m / (before_m + after_m)
            place = poses[step, 0] + share * dx, poses[step, 1] + share * dy, math.atan2(dy, dx), at_m[row]
        found[row, 0], found[row, 1], found[row, 2], found[row, 3] = place
    return found


def turned_round(work: Pass, way: str | None) -> Pass:
    """A lap that is drawn with the ground on its left, in the job's `headland_direction`."""
    return work if way is None else replace(work.reversed if way == "clockwise" else work, one_way=True)


def drivable_part(work: Pass, motion: MotionPlanner) -> Pass | None:
    """The pass, shortened until the machine can get to both ends and away from them; None if it cannot."""
    if not work.radius_m:
        return work
    connected, length_m = motion.is_connected, work.length_m
    if work.closed:
        poses = (work.locate(at_m)[1] for at_m in np.linspace(0, length_m, 12, endpoint=False))
        return work if any(connected(pose) and connected(flipped(pose)) for pose in poses) else None
    step_m = motion.cost.kinematics.scale_m / 4
    tail_m = _least_cut(lambda m: connected(work.locate(length_m - m)[1]), length_m, step_m)
    head_m = _least_cut(lambda m: connected(flipped(work.locate(m)[1])), length_m - tail_m, step_m)
    return work.between(head_m, length_m - tail_m) if head_m or tail_m else work


def drivable_parts(passes: Sequence[Pass], motion: MotionPlanner) -> list[Pass]:
    return [part for work in passes if (part := drivable_part(work, motion))]


def _least_cut(frees: Callable[[float], bool], most_m: float, step_m: float) -> float:
    """Gallop and then bisect to the shortest cut that frees an end."""
    short_m = cut_m = 0.0
    while cut_m < most_m and not frees(cut_m):
        short_m, cut_m = cut_m, cut_m + max(step_m, cut_m / 2)
    if cut_m >= most_m:
        return most_m
    while cut_m - short_m > 1.01 * step_m:
        middle_m = (short_m + cut_m) / 2
        short_m, cut_m = (short_m, middle_m) if frees(middle_m) else (middle_m, cut_m)
    return cut_m
