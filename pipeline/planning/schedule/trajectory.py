"""Where a robot is through its whole day, in three dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.geometry.grid import Surface
from pipeline.vehicle.cost import STANDING_M, schedules
from pipeline.vehicle.route import Route

FOREVER_S = 1e9


@dataclass(frozen=True, eq=False)
class Motion:
    """Straight, steady moves from each key place to the next.

    Leg k of the route has two stages: stage 2k is the wait at its first point, stage 2k + 1 the rest.
    """

    times_s: np.ndarray
    places: np.ndarray
    """(n, 3) metres: east, north and up."""
    stage: np.ndarray
    """Each move's stage."""
    counted: np.ndarray
    """False for a move that stands in a shared depot, which is taken to have room for all."""

    def at(self, times_s: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(times_s, self.times_s, axis) for axis in self.places.T])


def trace(
    routes: Sequence[Route], cost: Surface | None, elevation: Surface | None, depot_m: float
) -> list[Motion]:
    """Each route's motion. Robots that begin or are based within `depot_m` of each other share a depot."""
    bases = np.array([route.robot.start or route.sorties[0][0].points[0] for route in routes], float)
    shared = (np.linalg.norm(bases[:, None] - bases, axis=2) < depot_m).sum(axis=1) > 1
    return [
        _motion(route, cost, elevation, base if in_depot else None)
        for route, base, in_depot in zip(routes, bases, shared, strict=True)
    ]


def _motion(
    route: Route, cost: Surface | None, elevation: Surface | None, depot: np.ndarray | None
) -> Motion:
    robot = route.robot
    times, places, stages, parked = [], [], [], []
    legs_before = 0
    for sortie, timed in zip(route.sorties, schedules(route, cost), strict=True):
        heights = [
            np.full(len(leg.points), robot.height_m) if leg.heights_m is None else leg.heights_m
            for leg in sortie
        ]
        before_m, after_m = (
            np.concatenate([h[:-1] for h in heights]),
            np.concatenate([h[1:] for h in heights]),
        )
        reached_s = np.append(timed.begin_s, timed.arrive_s[:-1])
        reached_m = np.append(0.0, after_m[:-1])
        opens_leg = np.append(True, np.diff(timed.leg) > 0)
        waits_s = np.array([leg.wait_s for leg in sortie])[timed.leg] * opens_leg

        # A step is a wait, a turn or climb on the spot, and a move. A landing and a stay end the sortie.
        time_s = np.column_stack([reached_s, reached_s + waits_s, timed.depart_s]).ravel()
        up_m = np.column_stack([reached_m, reached_m, before_m]).ravel()
        stage = (2 * (legs_before + timed.leg)[:, None] + 1 - np.outer(opens_leg, [1, 0, 0])).ravel()
        used = np.column_stack([opens_leg, np.ones((len(opens_leg), 2), bool)]).ravel()
        point = np.vstack([np.repeat(timed.points[:-1], 3, axis=0)[used], timed.points[[-1, -1]]])
        up_m = np.append(up_m[used], [after_m[-1], 0.0])
        if elevation is not None:
            up_m += elevation.interpolate(point[:1] if robot.flies else point)
        times.append(np.append(time_s[used], [timed.arrive_s[-1], timed.end_s]))
        places.append(np.column_stack([point, up_m]))
        stages.append(np.append(stage[used], [stage[-1], stage[-1]]))
        standing = np.zeros(len(point), bool)
        if depot is not None:
            standing[[0, -1]] = np.hypot(*(point[[0, -1]] - depot).T) < STANDING_M
        parked.append(standing)
        legs_before += len(sortie)
    return Motion(
        np.maximum.accumulate(np.concatenate([*times, [FOREVER_S]])),
        np.vstack([*places, places[-1][-1:]]),
        np.concatenate(stages),
        ~np.concatenate(parked),
    )
