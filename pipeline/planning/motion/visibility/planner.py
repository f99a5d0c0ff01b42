"""Ways round obstacles: inside the area wherever both ends allow it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from pipeline.base.errors import ImpossibleJobError
from pipeline.geometry.shapes import polygons
from pipeline.model.free_space import Ground
from pipeline.planning.motion.visibility.graph import CornerMap
from pipeline.vehicle.route import Leg


class Roadmap:
    """Shortest links for a robot that turns on the spot."""

    def __init__(self, ground: Ground) -> None:
        self.ground = ground
        self.inner = CornerMap(ground.drivable)
        self._pieces = polygons(self.inner.inside)
        shapely.prepare(self._pieces)

    @cached_property
    def _outer(self) -> CornerMap:
        return CornerMap(self.ground.open_space)

    def piece(self, points: np.ndarray) -> np.ndarray:
        """The piece of drivable ground that holds each point, or -1."""
        found = np.full(len(points), -1)
        for index, piece in enumerate(self._pieces):
            found[shapely.contains_xy(piece, points)] = index
        return found

    def stay_inside(self, segments: np.ndarray) -> np.ndarray:
        """Which of (n, 4) segments have both ends in one piece of drivable ground."""
        first, second = self.piece(segments.reshape(-1, 2)).reshape(-1, 2).T
        return (first == second) & (first >= 0)

    def paths(self, segments: np.ndarray) -> list[np.ndarray]:
        """The shortest way between the ends of each of (n, 4) segments."""
        inside = self.stay_inside(segments)
        ways = dict(zip(np.flatnonzero(inside), self.inner.paths(segments[inside]), strict=True))
        if not inside.all():
            # A line that lies within one obstacle crosses no wall, so its ends are tested.
            free = shapely.contains_xy(self._outer.inside, segments.reshape(-1, 2)).reshape(-1, 2).all(axis=1)
            outside = np.flatnonzero(free & ~inside)
            ways.update(zip(outside, self._outer.paths(segments[outside]), strict=True))
        found = [way for index in range(len(segments)) if (way := ways.get(index)) is not None]
        if len(found) < len(segments):
            raise ImpossibleJobError(
                "Obstacles leave no way between two points of a route. Move the start or lower the clearance."
            )
        return found

    def path(self, a: ArrayLike, b: ArrayLike) -> np.ndarray:
        """The shortest way from a to b, as (n, 2) points."""
        return self.paths(np.array([a, b], float).reshape(1, 4))[0]

    def link(
        self, a: ArrayLike, heading_a: float | None, b: ArrayLike, heading_b: float | None
    ) -> tuple[Leg, ...] | None:
        """The transit from a to b. The headings matter only to a router with a turning radius."""
        return (Leg("transit", self.path(a, b)),)
