"""Where a robot is at each moment of its route, in three dimensions, for keeping robots apart.

A trajectory is a list of *key places*, each with its time. Between two of them the robot stands, or moves
straight at a steady speed. Either is called a move here, and has nothing to do with an operator's `Move`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from pipeline.geometry.grid import Surface
from pipeline.geometry.tolerances import STANDING_M
from pipeline.vehicle.cost import CostModel, Schedule
from pipeline.vehicle.route import Route, circle_radius_m

FOREVER_S = 1e9
"""The time of the last key place, since a robot that has finished is still in the way."""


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
    """Whether other robots must keep clear during a move.

    They need not while it stands in a shared depot, which is taken to have room for all, or while an
    operator takes it elsewhere.
    """
    flown_s: np.ndarray
    """At each key place, the time since the launch of its sortie."""
    circle_m: np.ndarray
    """For each move, the radius at which an aeroplane circles its place, or 0. It may be anywhere there."""

    def at(self, times_s: np.ndarray) -> np.ndarray:
        """Return the (n, 3) places at these times."""
        return np.column_stack([np.interp(times_s, self.times_s, axis) for axis in self.places.T])


def trajectories(
    routes: Sequence[Route],
    cost: Surface | None,
    elevation: Surface | None,
    depot_m: float,
    *,
    circles: bool = True,
) -> list[Trajectory]:
    """Return the trajectory of each route.

    Robots that begin or are based within `depot_m` of each other share a depot.
    Without `circles`, an aeroplane is taken to stop where its route ends, as in plans of formats 1 and 2.
    """
    bases = np.array([route.robot.start or route.sorties[0][0].points[0] for route in routes], float)
    apart_m = np.linalg.norm(bases[:, None] - bases, axis=2)
    shared = (apart_m < depot_m).sum(axis=1) > 1  # Each base is near itself.
    return [
        _trajectory(route, cost, elevation, base if in_depot else None, circles)
        for route, base, in_depot in zip(routes, bases, shared, strict=True)
    ]


def _trajectory(
    route: Route, cost: Surface | None, elevation: Surface | None, depot: np.ndarray | None, circles: bool
) -> Trajectory:
    schedules = CostModel(route.robot, cost).schedules(route)
    parts = []
    legs_before = 0
    for number, timed in enumerate(schedules):
        part = _of_sortie(timed, elevation, route.robot.flies)
        part = replace(part, leg=part.leg + legs_before)
        legs_before = part.leg[-1] + 1
        if depot is not None:
            # It stands at its first key place, and at its last two.
            ends = [0, -2, -1]
            part.counted[ends] = np.hypot(*(part.places[ends, :2] - depot).T) >= STANDING_M
        if number == 0 and route.move_before(0) is not None:
            part.counted[0] = False
        if route.move_before(number + 1) is not None:
            part.counted[-1] = False
        radius_m = circle_radius_m(route.robot, route.sorties[number]) if circles else 0.0
        if radius_m:
            is_last = number == len(schedules) - 1
            until_s = None if is_last else schedules[number + 1].begin_s
            part = _circling(part, radius_m, until_s)
        parts.append(part)
    parts[0].times_s[0] = 0.0  # A swap before the first sortie is spent where that begins.
    return _joined(parts)


def _joined(parts: Sequence[Trajectory]) -> Trajectory:
    """Join the trajectories of a route's sorties, and leave the robot at its last place for ever."""
    columns = [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Trajectory)]
    whole = Trajectory(*columns)
    times_s = np.maximum.accumulate(np.append(whole.times_s, FOREVER_S))
    return replace(whole, times_s=times_s, places=np.vstack([whole.places, whole.places[-1:]]))


def _of_sortie(timed: Schedule, elevation: Surface | None, flies: bool) -> Trajectory:
    """Return the key places of one sortie, each with the move that leaves it."""
    reached_s = np.append(timed.begin_s, timed.arrive_s[:-1])
    reached_m = np.append(0.0, timed.heights_m[:-1, 1])
    # A step is a wait, a turn or climb on the spot, and a move. Only the first step of a leg has the wait.
    used = np.ones((len(timed.leg), 3), bool)
    used[1:, 0] = np.diff(timed.leg) > 0
    step, phase = np.nonzero(used)
    times_s = np.column_stack([reached_s, reached_s + timed.wait_s, timed.depart_s])[used]
    up_m = np.column_stack([reached_m, reached_m, timed.heights_m[:, 0]])[used]

    # The landing follows the last step.
    last_s, last_m = np.array([(timed.arrive_s[-1], timed.heights_m[-1, 1]), *timed.landing]).T
    times_s = np.append(times_s, last_s)
    up_m = np.append(up_m, last_m)
    step = np.append(step, [-1] * len(last_s))
    points = timed.points[step]
    if elevation is not None:
        # An aircraft's heights are above its first point. A ground machine is on the ground wherever it is.
        up_m += elevation.interpolate(points[:1] if flies else points)
    return Trajectory(
        times_s,
        np.column_stack([points, up_m]),
        timed.leg[step],
        waiting=np.append(phase == 0, [False] * len(last_s)),
        counted=np.ones(len(points), bool),
        flown_s=times_s - timed.begin_s,
        circle_m=np.zeros(len(points)),
    )


def _circling(sortie: Trajectory, radius_m: float, until_s: float | None) -> Trajectory:
    """Let an aeroplane circle at the end of a sortie: until its next begins, or else for ever."""
    if until_s is None:
        sortie.counted[-2:] = True
        sortie.circle_m[-2:] = radius_m
        return sortie
    # Its pilot lands it at some time, so the move from the circle to the ground is not in the plan.
    sortie.times_s[-1] = until_s
    sortie.counted[-2] = True
    sortie.counted[-1] = False
    sortie.circle_m[-2] = radius_m
    return sortie
