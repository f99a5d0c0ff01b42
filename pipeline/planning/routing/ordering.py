"""The order and direction of a robot's strokes.

The tour sees what each turn really costs, so it skips lanes exactly where the radius makes the next one dear.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import shapely
from numba import njit
from scipy.spatial import KDTree

from pipeline.planning.motion.dubins.roadmap import Link, Network
from pipeline.planning.motion.dubins.steer import flipped
from pipeline.planning.patterns.passes import Stroke
from pipeline.planning.routing.tour import order_tasks

Connect = Callable[[np.ndarray, np.ndarray], Link | None]
End = np.ndarray | None
"""A pose, whose heading may be NaN for any; None is wherever suits."""

NO_WAY_M = 1e7
BATCH = 800
ROUNDS = 5
LAP_TRIALS = 6


def order_strokes(
    strokes: Sequence[Stroke],
    begin: End,
    end: End,
    network: Network,
    connect: Connect,
    swath_m: float,
    seed: int,
) -> list[Stroke]:
    """The strokes as they are driven between two poses."""
    batches = _batches([stroke for stroke in strokes if not stroke.closed])
    tour: list[Stroke] = []
    for batch in batches:
        ends = tour[-1].poses[-1] if tour else begin, end if batch is batches[-1] else None
        tour += _tour(batch, ends, network, connect, swath_m, seed)
    # Innermost first: a headland is worked after the turns that would have driven over it.
    for lap in reversed([stroke for stroke in strokes if stroke.closed]):
        _insert_lap(tour, lap, (begin, end), network, connect)
    return tour


def _batches(strokes: list[Stroke]) -> list[list[Stroke]]:
    """Halve the strokes until a table of all their links is small."""
    if len(strokes) <= BATCH:
        return [strokes] if strokes else []
    middles = np.array([stroke.poses[[0, -1], :2].mean(axis=0) for stroke in strokes])
    order = np.argsort(middles[:, np.ptp(middles, axis=0).argmax()], kind="stable")
    return [batch for half in np.array_split(order, 2) for batch in _batches([strokes[i] for i in half])]


def _link_cost(connect: Connect, a: End, b: End) -> float:
    if a is None or b is None:
        return 0.0
    link = connect(a, b)
    return NO_WAY_M if link is None else link.cost


def _tour(
    strokes: list[Stroke],
    ends: tuple[End, End],
    network: Network,
    connect: Connect,
    swath_m: float,
    seed: int,
) -> list[Stroke]:
    # A port faces out of its stroke. The two after them are the route's beginning and end.
    ports = np.array([pose for s in strokes for pose in (flipped(s.poses[0]), s.poses[-1])])
    count = len(ports)
    cost = _first_costs(ports, ends, network, swath_m)
    best_cost, best, order = np.inf, np.arange(0, count, 2), None
    for _ in range(ROUNDS):
        order = order_tasks(cost, seed=seed, initial=order, effort=1.0 if order is None else 0.3)
        tails, heads = np.append(count, order ^ 1), np.append(order, count + 1)
        guessed = cost[tails, heads].sum()
        for tail, head in zip(tails, heads, strict=True):
            a = ports[tail] if tail < count else ends[0]
            b = flipped(ports[head]) if head < count else ends[1]
            cost[tail, head] = cost[head, tail] = _link_cost(connect, a, b)
        real = cost[tails, heads].sum()
        if real < best_cost:
            best_cost, best = real, order
        if real < 1.02 * guessed + 1e-6:
            break
    return [strokes[port // 2].reversed() if port & 1 else strokes[port // 2] for port in best]


def _first_costs(ports: np.ndarray, ends: tuple[End, End], network: Network, swath_m: float) -> np.ndarray:
    """Exact costs between ports that are near each other, and guesses for the rest."""
    machine, count = network.machine, len(ports)
    radian_m = machine.radius_m + machine.turning_m
    begin, end = (ports[0] if pose is None else pose for pose in ends)
    places = np.vstack([ports, begin, flipped(end)])
    cost = _guesses(places, network.bearings(places), radian_m)
    for port, pose in enumerate(ends, count):
        if pose is None:
            cost[port] = cost[:, port] = 0
    neighbours = min(count, 20 + int(6 * machine.radius_m / swath_m), 100)
    heads = KDTree(ports[:, :2]).query(ports[:, :2], neighbours)[1].ravel()
    tails = np.repeat(np.arange(count), neighbours)
    tails, heads = np.divmod(np.unique(np.minimum(tails, heads) * count + np.maximum(tails, heads)), count)
    direct = network.direct(ports[tails], flipped(ports[heads]))[0]
    cost[tails, heads] = cost[heads, tails] = np.minimum(direct, cost[tails, heads] + 2 * math.pi * radian_m)
    return cost


@njit(cache=True)
def _guesses(ports: np.ndarray, bearings: np.ndarray, radian_m: float) -> np.ndarray:
    cost = np.zeros((len(ports), len(ports)))
    for a in range(len(ports)):
        for b in range(a):
            dx, dy = ports[b, 0] - ports[a, 0], ports[b, 1] - ports[a, 1]
            apart_m = math.hypot(dx, dy)
            for landmark in range(bearings.shape[1]):
                if abs(bearings[a, landmark] - bearings[b, landmark]) > apart_m:
                    apart_m = abs(bearings[a, landmark] - bearings[b, landmark])
            towards = math.atan2(dy, dx)
            for off_course in (ports[a, 2] - towards, ports[b, 2] - towards + math.pi):
                if not math.isnan(off_course):
                    apart_m += radian_m * abs((off_course + math.pi) % (2 * math.pi) - math.pi)
            cost[a, b] = cost[b, a] = apart_m
    return cost


def _insert_lap(
    tour: list[Stroke], lap: Stroke, ends: tuple[End, End], network: Network, connect: Connect
) -> None:
    """Drive a lap once the work inside it is done; one round an obstacle, when passing it."""
    inside = shapely.contains_xy(
        shapely.Polygon(lap.poses[:, :2]), np.reshape([s.poses[len(s.poses) // 2, :2] for s in tour], (-1, 2))
    )
    exits, entries = [ends[0], *(s.poses[-1] for s in tour)], [*(s.poses[0] for s in tour), ends[1]]
    gaps = [int(np.flatnonzero(inside)[-1]) + 1] if inside.any() else _nearest_gaps(lap, exits, entries)
    machine = network.machine
    stations = np.arange(0, lap.length_m, max(machine.scale_m / 2, lap.length_m / 400))
    forwards = np.array([lap.locate(at_m)[1] for at_m in stations])
    joins = np.vstack([forwards, flipped(forwards)])
    options: list[tuple[float, int, int]] = []
    for gap in gaps:
        a, b = exits[gap], entries[gap]
        extra = _join_costs(a, joins, network) + _join_costs(
            None if b is None else flipped(b), flipped(joins), network
        )
        extra -= _link_cost(connect, a, b) if tour else 0.0
        options += [(float(extra[join]), gap, int(join)) for join in np.argsort(extra, kind="stable")]
    trials: list[tuple[float, int, int]] = []
    for _, gap, join in sorted(options):
        a, b, pose = exits[gap], entries[gap], joins[join]
        if network.escapes(pose) and network.escapes(flipped(pose)):
            extra_m = _link_cost(connect, a, pose) + _link_cost(connect, pose, b)
            trials.append((extra_m - (_link_cost(connect, a, b) if tour else 0.0), gap, join))
            if len(trials) == LAP_TRIALS:
                break
    if trials:
        _, gap, join = min(trials)
        at_m = lap.locate(stations[join % len(stations)])[0]
        driven = lap.between(at_m - lap.length_m, at_m) or lap
        tour.insert(gap, driven.reversed() if join >= len(stations) else driven)


def _nearest_gaps(lap: Stroke, exits: list[End], entries: list[End]) -> list[int]:
    """The few links of a tour whose two ends are nearest a lap. An end that is free counts as near."""
    apart_m = np.zeros(len(exits))
    for poses in (exits, entries):
        gaps = [gap for gap, pose in enumerate(poses) if pose is not None]
        points = np.reshape([pose for pose in poses if pose is not None], (-1, 3))[:, :2]
        apart_m[gaps] += shapely.distance(lap.line.simplify(lap.length_m / 100), shapely.points(points))
    return np.argsort(apart_m, kind="stable")[:4].tolist()


def _join_costs(pose: End, joins: np.ndarray, network: Network) -> np.ndarray:
    """Roughly what it costs to get from a pose to each place on a lap."""
    if pose is None:
        return np.zeros(len(joins))
    apart_m = np.hypot(*(joins[:, :2] - pose[:2]).T)
    if math.isnan(pose[2]):
        return apart_m
    costs = 1.5 * apart_m + 2 * math.pi * (network.machine.radius_m + network.machine.turning_m)
    near = np.argsort(apart_m, kind="stable")[:80]
    costs[near] = np.minimum(costs[near], network.direct(np.tile(pose, (len(near), 1)), joins[near])[0])
    return costs
