"""Put one robot's strokes in order, on real link times, and join them into legs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pipeline.geometry.scanlines import lengths
from pipeline.planning.motion.visibility.planner import Roadmap
from pipeline.planning.routing.tour import order_tasks
from pipeline.vehicle.cost import mean_cost
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Sortie

Point = tuple[float, float]

_TURN_SWATHS = 4.0
"""A link up to this long is a turn, at working speed; a longer one is transit."""
_BATCH = 700
"""More strokes than this are ordered in batches, which keeps time and memory linear."""
_MEASURED = 20
"""Links from each stroke's end to its nearest others are measured; the rest once a tour uses them."""
_CORRECTIONS = 3


class _Links:
    """Seconds between the ends of strokes, in the layout that `order_tasks` takes."""

    def __init__(
        self,
        strokes: Sequence[np.ndarray],
        begin: Point | None,
        end: Point | None,
        robot: Robot,
        roadmap: Roadmap,
    ) -> None:
        self._robot, self._roadmap = robot, roadmap
        tips = np.array([stroke[[0, -1, 1, -2]] for stroke in strokes])
        self._points = np.vstack([tips[:, :2].reshape(-1, 2), begin or tips[0, 0], end or tips[0, 0]])
        self._outward = np.vstack([(tips[:, :2] - tips[:, 2:]).reshape(-1, 2), np.zeros((2, 2))])
        self._piece = roadmap.piece(self._points)
        ports = len(self._points) - 2
        apart_m = cdist(self._points, self._points)
        self.seconds = (
            apart_m * (1.15 / max(robot.speed_m_s, robot.transit_speed_m_s)) + 1.2 * robot.turn_time_s
        )
        self._known = np.zeros(apart_m.shape, bool)

        near_m, near = KDTree(self._points[:ports]).query(self._points[:ports], min(_MEASURED, ports))
        wanted = np.zeros_like(self._known)
        wanted[np.arange(ports)[:, None], near] = True
        # A stroke's own far end is where its neighbours' far ends are: these links turn a block round.
        wanted[np.arange(ports)[:, None] ^ 1, near[:, :6]] = True
        for port, point in enumerate((begin, end), ports):
            if point is None:
                self.seconds[port] = self.seconds[:, port] = 0.0
                self._known[port] = self._known[:, port] = True
            else:
                wanted[port, :ports] = True
        # Searches stay local, which is what keeps a town as cheap as a field for each lane.
        limits_m = np.append(1.5 * near_m[:, -1] + 3 * robot.swath_m, [np.inf, np.inf])
        self._measure(np.argwhere(np.tril(wanted | wanted.T, -1)), limits_m)

    def _measure(self, pairs: np.ndarray, limits_m: np.ndarray) -> None:
        """Replace guesses by real times, searching from each pair's first port as far as its limit."""
        robot, (first, second) = self._robot, self._piece[pairs].T
        pairs = pairs[(first == second) & (first >= 0)]
        metres, turned = self._roadmap.inner.measure(self._points, self._outward, pairs, limits_m)
        found = np.isfinite(metres)
        a, b = pairs[~found].T
        beyond_s = np.minimum(limits_m[a], 1e7) / robot.transit_speed_m_s + robot.turn_time_s
        self.seconds[a, b] = self.seconds[b, a] = np.maximum(self.seconds[a, b], beyond_s)
        (a, b), metres, turned = pairs[found].T, metres[found], turned[found]
        seconds = metres / np.where(
            metres > _TURN_SWATHS * robot.swath_m, robot.transit_speed_m_s, robot.speed_m_s
        )
        seconds *= mean_cost(self._roadmap.ground.site.cost, self._points[a], self._points[b])
        self.seconds[a, b] = self.seconds[b, a] = seconds + turned * (robot.turn_time_s / np.pi)
        self._known[a, b] = self._known[b, a] = True

    def correct(self, order: np.ndarray) -> bool:
        """Measure the guessed links that a tour uses. Returns whether that changed its time."""
        ports = len(self._points) - 2
        a, b = np.append(ports, order ^ 1), np.append(order, ports + 1)
        guessed = ~self._known[a, b]
        a, b = a[guessed], b[guessed]
        before = self.seconds[a, b]
        if len(a):
            limits_m = np.zeros(len(self._points))
            limits_m[a] = 2 * before * self._robot.transit_speed_m_s + 20 * self._robot.swath_m
            self._measure(np.column_stack([a, b])[np.argsort(a)], limits_m)
        return bool((self.seconds[a, b] > before * 1.02).any())


def _batches(strokes: list[np.ndarray]) -> list[list[np.ndarray]]:
    """Halve the strokes again and again, across their main direction, so that few lanes are parted."""
    if len(strokes) <= _BATCH:
        return [strokes]
    tips = np.array([stroke[[0, -1]] for stroke in strokes])
    along, middles = tips[:, 1] - tips[:, 0], tips.mean(axis=1)
    axes = np.linalg.eigh(along.T @ along)[1]
    spread = np.ptp(middles @ axes, axis=0)
    axis = axes[:, int(spread[1] > 4 * spread[0])]
    order = np.argsort(middles @ axis, kind="stable")
    return [batch for half in np.array_split(order, 2) for batch in _batches([strokes[i] for i in half])]


def _ordered(
    strokes: list[np.ndarray],
    begin: Point | None,
    end: Point | None,
    robot: Robot,
    roadmap: Roadmap,
    seed: int,
    effort: float,
) -> list[np.ndarray]:
    batches = _batches(strokes)
    centres = np.array([np.mean([stroke[0] for stroke in batch], axis=0) for batch in batches])
    waiting, driven = list(range(len(batches))), []
    while waiting:
        nearest = 0 if begin is None else int(np.hypot(*(centres[waiting] - begin).T).argmin())
        batch = batches[waiting.pop(nearest)]
        links = _Links(batch, begin, None if waiting else end, robot, roadmap)
        order = order_tasks(links.seconds, seed=seed, effort=effort)
        for _ in range(_CORRECTIONS):
            if not links.correct(order):
                break
            order = order_tasks(links.seconds, seed=seed, effort=effort / 4, initial=order)
        driven += [batch[port // 2][:: -1 if port & 1 else 1] for port in order]
        begin = (float(driven[-1][-1, 0]), float(driven[-1][-1, 1]))
    return driven


def drive(
    strokes: list[np.ndarray],
    robot: Robot,
    roadmap: Roadmap,
    *,
    begin: Point | None,
    seed: int = 0,
    effort: float = 1.0,
) -> Sortie:
    """One sortie through all the strokes, from `begin` to the robot's start where those are given."""
    driven = _ordered(strokes, begin, robot.start, robot, roadmap, seed, effort) if strokes else []
    stops = [
        *([np.array([begin])] if begin else []),
        *driven,
        *([np.array([robot.start])] if robot.start else []),
    ]
    if len(stops) < 2:
        return tuple(Leg("work", stroke) for stroke in driven)
    gaps = np.hstack([[stop[-1] for stop in stops[:-1]], [stop[0] for stop in stops[1:]]])
    ways, inside, apart = roadmap.paths(gaps), roadmap.stay_inside(gaps), lengths(gaps)
    legs: list[Leg] = []
    for index, stop in enumerate(stops):
        if index and apart[index - 1] > 1e-6:
            link = Leg("turn", ways[index - 1])
            metres = apart[index - 1] if len(link.points) == 2 else link.length_m
            between_strokes = len(stop) > 1 and len(stops[index - 1]) > 1
            is_turn = between_strokes and inside[index - 1] and metres <= _TURN_SWATHS * robot.swath_m
            legs.append(link if is_turn else Leg("transit", link.points))
        if len(stop) > 1:
            legs.append(Leg("work", stop))
    return tuple(legs)
