"""Share out a register's starts among the parcels of a batch.

A start is a parcel's own if it has that parcel's name, in the column that names the parcels. Failing that,
it is the own start of the parcel that it lies in, or at the edge of. A parcel with no start of its own takes
the common starts within reach. Those are the starts that no parcel owns, such as one in the yard, or else
the register's only start, wherever it lies.
"""

from collections import Counter

import numpy as np
import shapely

from pipeline.base.messages import count, listing
from pipeline.base.notice import Notice
from pipeline.geometry.frame import Frame
from pipeline.io.files.text import folded
from pipeline.io.read.area import start_points
from pipeline.io.read.choose import CLOSED_LINE, Choice, enclosing_rank
from pipeline.io.read.crs import frame_for, to_frame
from pipeline.io.read.layer import NUMBER_COLUMN, Layer, objects, simple_parts
from pipeline.io.read.outline import FAR_APART_M
from pipeline.io.read.parcels import name_in

_AT_EDGE_M = 10.0
"""A start this close to a parcel is at its edge, since a gate is seldom drawn exactly on the boundary."""
_TIE_M = 0.01
"""Parcels that are equally near a start, to within this, all own it: it may be on their common border."""


def starts_by_parcel(
    parcels: dict[str, Layer], register: Choice, by: str | None, notes: list[str]
) -> dict[str, list[Layer]]:
    """Return each parcel's starts under its name, and warn of the starts and the parcels that are left over.

    `register` must hold every parcel of the file, so that what a parcel gets does not depend on which
    others are planned with it.
    """
    starts = _Starts(register, by)
    taken = {name: starts.of(parcel) for name, parcel in parcels.items()}
    source = register.areas[0].source

    # The own start of a parcel that is not planned is not missed.
    is_left_out = starts.is_common.copy()
    for indices in taken.values():
        is_left_out[indices] = False
    if is_left_out.any():
        places = [starts.points[index].coords[0] for index in np.flatnonzero(is_left_out)]
        text = (
            f"{source} has {count(len(places), 'start')} that no parcel takes, left out. "
            f"One is at {starts.frame.describe(places[0])}."
        )
        remedy = "To use a start, move it into a parcel or give it that parcel's name."
        notes.append(Notice("start-left-out", text, remedy, place=starts.frame.to_user(places[0])))

    without_start = [name for name, indices in taken.items() if not indices]
    if without_start:
        text = f"{source} has starts, but none for {count(len(without_start), 'parcel')}: "
        remedy = "To give a parcel one, put a start inside it or give a start its name."
        notes.append(Notice("parcel-without-start", f"{text}{listing(without_start)}.", remedy))
    return {name: [starts.layers[index] for index in indices] for name, indices in taken.items()}


class _Starts:
    """The starts of a register, numbered in the order of the file, with what tells whose each one is."""

    def __init__(self, register: Choice, by: str | None) -> None:
        self.by = by
        self.frame = frame_for(register.areas, None, [])
        self.layers = [point for layer in register.starts for point in _single_points(layer)]
        self.points = shapely.points(start_points(register.starts, self.frame))
        self.tree = shapely.STRtree(self.points)

        # A name that several parcels have cannot say whose a start is.
        uses = Counter(name for layer in register.areas for name in _names(layer, by))
        self.by_name: dict[str, list[int]] = {}
        self.is_named = np.zeros(len(self.points), bool)
        for index, start in enumerate(self.layers):
            (name,) = _names(start, by)
            if name and uses[name] == 1:
                self.by_name.setdefault(name, []).append(index)
                self.is_named[index] = True

        grounds = np.concatenate([_ground(layer, self.frame) for layer in register.areas])
        (indices, _), distances_m = shapely.STRtree(grounds).query_nearest(self.points, return_distance=True)
        self.to_nearest_parcel_m = np.full(len(self.points), np.inf)
        self.to_nearest_parcel_m[indices] = distances_m

        self.is_common = ~self.is_named
        if len(self.points) > 1:
            self.is_common &= self.to_nearest_parcel_m > _AT_EDGE_M

    def of(self, parcel: Layer) -> list[int]:
        """Return the numbers of the starts that a parcel takes, in the order of the file."""
        (name,) = _names(parcel, self.by)
        if name in self.by_name:
            return self.by_name[name]

        (ground,) = _ground(parcel, self.frame)
        near = self._within(ground, _AT_EDGE_M)
        is_nearest = shapely.distance(ground, self.points[near]) <= self.to_nearest_parcel_m[near] + _TIE_M
        own = near[is_nearest & ~self.is_named[near]]
        if len(own):
            return own.tolist()

        within_reach = self._within(ground, FAR_APART_M)
        return within_reach[self.is_common[within_reach]].tolist()

    def _within(self, ground: shapely.Geometry, distance_m: float) -> np.ndarray:
        return np.sort(self.tree.query(ground, "dwithin", distance_m))


def _single_points(starts: Layer) -> list[Layer]:
    """Return a layer of one feature for each point. A feature of the file may hold several."""
    points, rows = simple_parts(starts.shapes)
    singles = []
    for point, row in zip(points, rows, strict=True):
        single = starts.take(np.array([row]))
        single.shapes = objects([point])
        singles.append(single)
    return singles


def _names(layer: Layer, by: str | None) -> list[str]:
    """Return each feature's name in the column `by`, as names are compared, or else an empty string."""
    # Each layer numbers its features from 1, so a start's number says nothing of its parcel.
    cells = None if by in (None, NUMBER_COLUMN) else layer.column(str(by))
    if cells is None:
        return [""] * len(layer)
    return [folded(name_in(cell)) for cell in cells]


def _ground(parcels: Layer, frame: Frame) -> np.ndarray:
    """Return the parcels' shapes in metres, with closed lines filled. They are not mended or checked."""
    shapes = to_frame(parcels, frame).copy()
    is_ring = enclosing_rank(parcels) == CLOSED_LINE
    shapes[is_ring] = shapely.build_area(shapely.node(shapes[is_ring]))
    return shapes
