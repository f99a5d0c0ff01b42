"""Where a robot is through its whole day, in three dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.geometry.grid import Surface
from pipeline.geometry.tolerances import STANDING_M
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Route

FOREVER_S = 1e9


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Straight, steady moves from each key place to the next."""

    times_s: np.ndarray
    places: np.ndarray
    """(n, 3) metres: east, north and up."""
    leg: np.ndarray
    """Each move's leg, counted through the whole route."""
    waiting: np.ndarray
    """Whether a move is the wait at its leg's first point. Each leg has one, if only of no length."""
    counted: np.ndarray
    """False for a move that stands in a shared depot, which is taken to have room for all, or that an
    operator makes.
    """
    flown_s: np.ndarray
    """At each key place, the time since the launch of its sortie."""

    def at(self, times_s: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(times_s, self.times_s, axis) for axis in self.places.T])


def trajectories(
    routes: Sequence[Route], cost: Surface | None, elevation: Surface | None, depot_m: float
) -> list[Trajectory]:
    """One for each route. Robots that begin or are based within `depot_m` of each other share a depot."""
    bases = np.array([route.robot.start or route.sorties[0][0].points[0] for route in routes], float)
    shared = (np.linalg.norm(bases[:, None] - bases, axis=2) < depot_m).sum(axis=1) > 1
    return [
        _trajectory(route, cost, elevation, base if in_depot else None)
        for route, base, in_depot in zip(routes, bases, shared, strict=True)
    ]


def _trajectory(
    route: Route, cost: Surface | None, elevation: Surface | None, depot: np.ndarray | None
) -> Trajectory:
    times, places, legs, waiting, parked, flown = [], [], [], [], [], []
    legs_before = 0
    for number, timed in enumerate(CostModel(route.robot, cost).schedules(route)):
        reached_s = np.append(timed.begin_s, timed.arrive_s[:-1])
        reached_m = np.append(0.0, timed.heights_m[:-1, 1])
        # A step is a wait, a turn or climb on the spot, and a move. A landing and a stay end the sortie.
        used = np.ones((len(timed.leg), 3), bool)
        used[1:, 0] = np.diff(timed.leg) > 0
        step, part = np.nonzero(used)
        time_s = np.column_stack([reached_s, reached_s + timed.wait_s, timed.depart_s])[used]
        up_m = np.column_stack([reached_m, reached_m, timed.heights_m[:, 0]])[used]
        last_s, last_m = np.array([(timed.arrive_s[-1], timed.heights_m[-1, 1]), *timed.landing]).T
        up_m, step = np.append(up_m, last_m), np.append(step, [-1] * len(last_s))
        point = timed.points[step]
        if elevation is not None:
            up_m += elevation.interpolate(point[:1] if route.robot.flies else point)
        times.append(np.append(time_s, last_s))
        flown.append(times[-1] - timed.begin_s)
        places.append(np.column_stack([point, up_m]))
        legs.append(legs_before + timed.leg[step])
        waiting.append(np.append(part == 0, [False] * len(last_s)))
        parked.append(np.zeros(len(point), bool))
        if depot is not None:
            parked[-1][[0, -2, -1]] = np.hypot(*(point[[0, -2, -1]] - depot).T) < STANDING_M
        parked[-1][0] |= number == 0 and route.move_before(0) is not None
        parked[-1][-1] |= route.move_before(number + 1) is not None
        legs_before = legs[-1][-1] + 1
    times[0][0] = 0.0  # A swap before the first sortie is spent where that begins.
    times_s = np.maximum.accumulate(np.concatenate([*times, [FOREVER_S]]))
    leg, waits, standing = map(np.concatenate, (legs, waiting, parked))
    return Trajectory(
        times_s, np.vstack([*places, places[-1][-1:]]), leg, waits, ~standing, np.concatenate(flown)
    )
