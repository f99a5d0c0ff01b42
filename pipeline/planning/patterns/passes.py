"""A stroke is one stretch of work, drivable either way. It is cut to a region and to what can be driven."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import lines
from pipeline.planning.motion.dubins.collision import ARC_STEP_RAD
from pipeline.planning.motion.dubins.roadmap import Network
from pipeline.planning.motion.dubins.steer import flipped

SNAP_M = 0.15


@dataclass(frozen=True, eq=False)
class Stroke:
    poses: np.ndarray
    """(n, 3): the vertices, each with the curve's heading there."""
    radius_m: float
    closed: bool = False
    """A whole lap, which may be joined anywhere."""

    @classmethod
    def straight(cls, ends: np.ndarray, radius_m: float) -> Stroke:
        dx, dy = ends[-1] - ends[0]
        return cls(np.column_stack([ends[[0, -1]], np.full(2, math.atan2(dy, dx))]), radius_m)

    @cached_property
    def along_m(self) -> np.ndarray:
        return np.append(0, np.cumsum(np.hypot(*np.diff(self.poses[:, :2], axis=0).T)))

    @cached_property
    def line(self) -> shapely.LineString:
        return shapely.LineString(self.poses[:, :2])

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])

    def reversed(self) -> Stroke:
        return Stroke(flipped(self.poses[::-1]), self.radius_m, self.closed)

    def locate(self, at_m: float) -> tuple[float, np.ndarray]:
        """The nearest place where the stroke may be cut, and the pose there. Arcs part only at vertices."""
        along = self.along_m
        step = min(max(int(np.searchsorted(along, at_m)) - 1, 0), len(along) - 2)
        before_m, after_m = at_m - along[step], along[step + 1] - at_m
        if before_m + after_m < 1.12 * self.radius_m * ARC_STEP_RAD or min(before_m, after_m) < SNAP_M:
            vertex = step + int(after_m < before_m)
            return float(along[vertex]), self.poses[vertex]
        dx, dy = self.poses[step + 1, :2] - self.poses[step, :2]
        share = before_m / (before_m + after_m)
        x, y = self.poses[step, :2]
        return at_m, np.array([x + share * dx, y + share * dy, math.atan2(dy, dx)])

    def between(self, from_m: float, to_m: float) -> Stroke | None:
        """A part of the stroke. On a lap, `from_m` may be negative, to begin before the seam."""
        if from_m < 0:
            head, tail = self.between(from_m + self.length_m, self.length_m), self.between(0, to_m)
            return (
                Stroke(np.vstack([head.poses, tail.poses[1:]]), self.radius_m)
                if head and tail
                else head or tail
            )
        (from_m, first), (to_m, last) = self.locate(from_m), self.locate(to_m)
        if to_m - from_m < SNAP_M:
            return None
        inner = self.poses[(self.along_m > from_m) & (self.along_m < to_m)]
        return Stroke(np.vstack([first, inner, last]), self.radius_m)

    def within(self, shape: BaseGeometry, bridge_m: float) -> list[Stroke]:
        """The parts in a prepared shape.

        A gap or a tail shorter than `bridge_m` is kept, and so a scrap that short can be left to the
        neighbour who keeps it: lifting the tool and coming back would cost two turns.
        """
        if not shape.intersects(self.line):
            return []
        if shape.covers(self.line):
            return [self]
        spans = merged(self._spans(shape), bridge_m)
        spans = [(a, b) for a, b in spans if b - a >= min(bridge_m, self.length_m) / 2]
        if not spans:
            return []
        head_m, tail_m = spans[0][0], self.length_m - spans[-1][1]
        if self.closed and head_m + tail_m <= bridge_m + 1e-6:
            if len(spans) == 1:
                return [self]
            spans = [(spans[-1][0] - self.length_m, spans[0][1]), *spans[1:-1]]
        elif not self.closed:
            spans[0] = (0.0 if head_m < bridge_m / 2 else head_m, spans[0][1])
            spans[-1] = (spans[-1][0], self.length_m if tail_m < bridge_m / 2 else spans[-1][1])
        return [part for a, b in spans if (part := self.between(a, b))]

    def clipped(self, space: BaseGeometry) -> list[Stroke]:
        """The parts in a prepared space, with no end rounded outwards to the next vertex of an arc."""
        if space.covers(self.line):
            return [self]
        inset_m = self.radius_m * ARC_STEP_RAD * 0.6 + SNAP_M
        parts = []
        for from_m, to_m in merged(self._spans(space), 0.0):
            from_m += (
                inset_m if from_m > 0 and self.locate(from_m + 0.01)[0] < from_m else 0.01 * (from_m > 0)
            )
            cut = to_m < self.length_m - 1e-6
            to_m -= inset_m if cut and self.locate(to_m - 0.01)[0] > to_m else 0.01 * cut
            if part := self.between(from_m, to_m):
                parts.append(part)
        return parts

    def _spans(self, shape: BaseGeometry) -> np.ndarray:
        # Step by step, because a lap may touch or cross itself.
        points = self.poses[:, :2]
        steps = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
        whole = shapely.covers(shape, steps)
        spans = [np.column_stack([self.along_m[:-1], self.along_m[1:]])[whole]]
        for step in np.flatnonzero(~whole & shapely.intersects(shape, steps)):
            for part in lines(steps[step].intersection(shape)):
                from_start_m = np.hypot(*(shapely.get_coordinates(part) - points[step]).T)
                spans.append(self.along_m[step] + np.array([[from_start_m.min(), from_start_m.max()]]))
        return np.vstack(spans)


def merged(spans: np.ndarray, gap_m: float) -> list[tuple[float, float]]:
    """Intervals in order, with those no more than `gap_m` apart joined."""
    joined: list[tuple[float, float]] = []
    for low, high in sorted(spans.tolist()):
        if joined and low <= joined[-1][1] + gap_m + 1e-6:
            joined[-1] = (joined[-1][0], max(joined[-1][1], high))
        else:
            joined.append((low, high))
    return joined


def drivable_part(stroke: Stroke, network: Network) -> Stroke | None:
    """The stroke, shortened until the machine can get to both ends and away from them; None if it cannot."""
    if stroke.closed:
        places = (stroke.locate(at_m)[1] for at_m in np.linspace(0, stroke.length_m, 12, endpoint=False))
        if any(network.escapes(pose) and network.escapes(flipped(pose)) for pose in places):
            return stroke
        return None
    length_m, step_m = stroke.length_m, network.machine.scale_m / 4
    tail_m = _least_cut(lambda m: network.escapes(stroke.locate(length_m - m)[1]), length_m, step_m)
    head_m = _least_cut(lambda m: network.escapes(flipped(stroke.locate(m)[1])), length_m - tail_m, step_m)
    return stroke.between(head_m, length_m - tail_m) if head_m or tail_m else stroke


def drivable_parts(strokes: Sequence[Stroke], network: Network) -> list[Stroke]:
    return [part for stroke in strokes if (part := drivable_part(stroke, network))]


def _least_cut(frees: Callable[[float], bool], most_m: float, step_m: float) -> float:
    short_m = cut_m = 0.0
    while cut_m < most_m and not frees(cut_m):
        short_m, cut_m = cut_m, cut_m + max(step_m, cut_m / 2)
    if cut_m >= most_m:
        return most_m
    while cut_m - short_m > 1.01 * step_m:
        middle_m = (short_m + cut_m) / 2
        short_m, cut_m = (short_m, middle_m) if frees(middle_m) else (middle_m, cut_m)
    return cut_m


def swept(strokes: Sequence[Stroke], swath_m: float) -> BaseGeometry:
    """The ground under the tool."""
    # Strips that abut exactly can make the union lose one of them.
    strips = shapely.buffer([stroke.line for stroke in strokes], swath_m / 2 + 0.001, quad_segs=4)
    return shapely.union_all(strips)
