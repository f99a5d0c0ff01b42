"""The order and direction of one robot's passes.

The tour sees what each turn really costs, so it skips lanes exactly where a radius makes the next one dear.
Most links are only guessed at first. Those that a tour uses are then measured, and the tour is mended.
"""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
import shapely

from pipeline.planning.motion.links import MotionPlanner, flipped
from pipeline.planning.patterns.passes import Pass
from pipeline.planning.routing.tour import order_tasks
from pipeline.settings.keys import SearchParams

End = np.ndarray | None
"""The pose at which a route begins or ends. None is wherever suits."""

BATCH = 700
"""More passes than this are ordered in batches, which keeps time and memory linear."""
_NO_WAY_S, _WRONG_WAY_S = 1e7, 1e10
_ROUNDS, _MENDING_EFFORT = 5, 0.25
_GOOD_GUESS = 1.01
"""A tour whose links turn out no more than this much dearer than was guessed is kept."""
_BESIDE_SWATHS, _LAP_STRETCH = 1.5, 16
_LAP_GAPS, _LAP_JOINS, _LAP_TRIALS = 4, 40, 4
"""A lap is tried in so many links of the tour, from so many places on it, and the best few are measured."""


def order_stages(
    passes: Sequence[Pass],
    stages: np.ndarray,
    begin: End,
    end: End,
    motion: MotionPlanner,
    search: SearchParams,
) -> list[Pass]:
    """As `order_passes`, stage by stage. The largest is ordered first; the others lead to it and on."""
    groups = [[*compress(passes, stages == stage)] for stage in np.unique(stages)]
    in_turn = any(work.rank is not None for work in passes)
    main, last = 0 if in_turn else int(np.argmax([0, *map(len, groups)])) - bool(groups), len(groups) - 1
    tour: list[Pass] = []
    for at in (*range(main, last + 1), *range(main - 1, -1, -1)):
        tail = tour[-1].poses[-1] if tour and at > main else begin if at == 0 else None
        head = tour[0].poses[0] if tour and at < main else end if at == last else None
        ranked = groups[at][0].rank is not None
        part = (
            _by_rank(groups[at], tail, motion)
            if ranked
            else order_passes(groups[at], tail, head, motion, search)
        )
        tour = part + tour if at < main else tour + part
    return tour


def order_passes(
    passes: Sequence[Pass], begin: End, end: End, motion: MotionPlanner, search: SearchParams
) -> list[Pass]:
    """The passes as they are driven between two poses."""
    waiting = _batches([work for work in passes if not work.closed])
    tour: list[Pass] = []
    while waiting:
        here, nearest = tour[-1].poses[-1] if tour else begin, 0
        if here is not None and len(waiting) > 1:
            centres = np.array([np.mean([work.points[0] for work in batch], axis=0) for batch in waiting])
            nearest = int(np.hypot(*(centres - here[:2]).T).argmin())
        batch = waiting.pop(nearest)
        tour += _tour(batch, here, None if waiting else end, motion, search)
    # Innermost first: a headland is worked after the turns that would have driven over it.
    for lap in reversed([work for work in passes if work.closed]):
        _insert_lap(tour, lap, begin, end, motion)
    return tour


def _by_rank(laps: list[Pass], here: End, motion: MotionPlanner) -> list[Pass]:
    """Always the nearest lap that has none of a lower rank left beside it."""
    lines, ranks = np.array([lap.line for lap in laps]), np.array([lap.rank for lap in laps])
    later, earlier = shapely.STRtree(lines).query(
        lines, "dwithin", _BESIDE_SWATHS * motion.cost.robot.swath_m
    )
    later, earlier = (each[ranks[earlier] < ranks[later]] for each in (later, earlier))
    left, tour = np.ones(len(laps), bool), []
    while left.any():
        ready = np.setdiff1d(np.flatnonzero(left), later[left[earlier]])
        if here is not None:
            ends = [
                lines[i]
                if laps[i].closed
                else shapely.MultiPoint(laps[i].points[[0, -1][: 2 - laps[i].one_way]])
                for i in ready
            ]
            ready = ready[[shapely.distance(ends, shapely.Point(here[:2])).argmin()]]
        lap, left[ready[0]] = laps[ready[0]], False
        if lap.closed:
            _insert_lap(driven := list[Pass](), lap, here, None, motion)
        else:
            ways = [lap] if lap.one_way or here is None else [lap, lap.reversed]
            driven = [ways[_join_s(here, np.array([each.poses[0] for each in ways]), motion).argmin()]]
        tour += driven
        here = tour[-1].poses[-1] if tour else here
    return tour


def _batches(passes: list[Pass]) -> list[list[Pass]]:
    """Halve the passes again and again, across their main direction, so that few lanes are parted."""
    if len(passes) <= BATCH:
        return [passes] if passes else []
    tips = np.array([work.points[[0, -1]] for work in passes])
    along, middles = tips[:, 1] - tips[:, 0], tips.mean(axis=1)
    axes = np.linalg.eigh(along.T @ along)[1]
    spread = np.ptp(middles @ axes, axis=0)
    order = np.argsort(middles @ axes[:, int(spread[1] > 4 * spread[0])], kind="stable")
    return [batch for half in np.array_split(order, 2) for batch in _batches([passes[i] for i in half])]


def _tour(
    passes: list[Pass], begin: End, end: End, motion: MotionPlanner, search: SearchParams
) -> list[Pass]:
    count = 2 * len(passes)
    ports = np.zeros((count + 2, 3))
    ports[:count:2] = flipped(np.array([work.poses[0] for work in passes]))
    ports[1:count:2] = [work.poses[-1] for work in passes]
    given = list(range(count))
    for port, pose in enumerate((begin, None if end is None else flipped(end)), count):
        if pose is not None:
            ports[port] = pose
            given.append(port)
    # An end that is free costs nothing to link.
    seconds, exact = np.zeros((count + 2, count + 2)), np.ones((count + 2, count + 2), bool)
    block = np.s_[: len(given), : len(given)] if given[-1] < len(given) else np.ix_(given, given)
    seconds[block], exact[block] = motion.link_table(ports[given], len(given) - count)
    if any(work.one_way for work in passes):
        # Only a port that leaves may meet one that enters. The route's beginning leaves, and its end enters.
        leaves = np.append(np.arange(count) % 2, [1, 0])
        seconds[leaves[:, None] == leaves], exact[leaves[:, None] == leaves] = _WRONG_WAY_S, True
    best_s, best, order = math.inf, np.arange(0, count, 2), None
    for _ in range(_ROUNDS):
        effort = search.effort * (1 if order is None else _MENDING_EFFORT)
        order = order_tasks(seconds, seed=search.seed, effort=effort, initial=order)
        links = np.append(count, order ^ 1), np.append(order, count + 1)
        guessed_s, (a, b) = seconds[links].sum(), (each[~exact[links]] for each in links)
        seconds[a, b] = seconds[b, a] = np.minimum(motion.measure(ports[a], flipped(ports[b])), _NO_WAY_S)
        exact[a, b] = exact[b, a] = True
        if (real_s := seconds[links].sum()) < best_s:
            best_s, best = real_s, order
        if real_s <= _GOOD_GUESS * guessed_s:
            break
    return [passes[port // 2].reversed if port & 1 else passes[port // 2] for port in best]


def _insert_lap(tour: list[Pass], lap: Pass, begin: End, end: End, motion: MotionPlanner) -> None:
    """Cheapest insertion. A lap follows the work inside it; one round an obstacle is driven in passing."""

    def link_s(a: End, b: End) -> float:
        return 0.0 if a is None or b is None else min(motion.measure(a[None], b[None])[0], _NO_WAY_S)

    def ends_of(gap: int) -> tuple[End, End]:
        return tour[gap - 1].poses[-1] if gap else begin, tour[gap].poses[0] if gap < len(tour) else end

    marks = np.reshape([work.marks for work in tour], (-1, 3, 2))
    inside = np.flatnonzero(shapely.contains_xy(shapely.Polygon(lap.points), marks[:, 1]))
    stations_m = np.arange(0, lap.length_m, max(motion.cost.kinematics.scale_m / 2, lap.length_m / 400))
    if not tour and end is None and begin is not None:  # Only the stretch by the machine can be best.
        apart_m = np.abs(
            (stations_m - lap.line.project(shapely.Point(begin[:2])) + lap.length_m / 2) % lap.length_m
            - lap.length_m / 2
        )
        stations_m = stations_m[np.argsort(apart_m, kind="stable")[:_LAP_STRETCH]]
    forwards = lap.poses_at(stations_m)
    joins = forwards if lap.one_way else np.vstack([forwards, flipped(forwards)])
    options = []
    for gap in [int(inside[-1]) + 1] if len(inside) else _nearest_gaps(lap, marks, begin, end):
        a, b = ends_of(gap)
        saved_s = link_s(a, b) if tour else 0.0
        extra_s = _join_s(a, joins, motion) + _join_s(
            None if b is None else flipped(b), flipped(joins), motion
        )
        options += [(each_s - saved_s, saved_s, gap, join) for join, each_s in enumerate(extra_s.tolist())]
    trials = []
    for _, saved_s, gap, join in sorted(options):
        if motion.is_connected(pose := joins[join]) and motion.is_connected(flipped(pose)):
            a, b = ends_of(gap)
            trials.append((link_s(a, pose) + link_s(pose, b) - saved_s, gap, join))
            if len(trials) == _LAP_TRIALS:
                break
    if trials:
        _, gap, join = min(trials)
        at_m = lap.locate(stations_m[join % len(stations_m)])[0]
        driven = lap.between(at_m - lap.length_m, at_m) or lap
        tour.insert(gap, driven.reversed if join >= len(stations_m) else driven)


def _nearest_gaps(lap: Pass, marks: np.ndarray, begin: End, end: End) -> list[int]:
    """The few links of a tour whose two ends are nearest a lap. An end that is free counts as near."""
    first, last = (np.full(2, np.nan) if pose is None else pose[:2] for pose in (begin, end))
    ends = np.array([np.vstack([first, marks[:, 2]]), np.vstack([marks[:, 0], last])]) @ (1, 1j)
    around = lap.poses_at(np.linspace(0, lap.length_m, _LAP_STRETCH, endpoint=False))[:, :2] @ (1, 1j)
    apart_m = np.nansum(np.abs(ends[..., None] - around).min(axis=2), axis=0)
    return np.argsort(apart_m, kind="stable")[:_LAP_GAPS].tolist()


def _join_s(pose: End, joins: np.ndarray, motion: MotionPlanner) -> np.ndarray:
    """Roughly what it takes to get from a pose to each place on a lap."""
    if pose is None:
        return np.zeros(len(joins))
    apart_m = np.hypot(*(joins[:, :2] - pose[:2]).T)
    if math.isnan(pose[2]):
        return motion.cost.guess_s(apart_m, 0.0)
    seconds = motion.cost.guess_s(1.5 * apart_m, math.tau)
    near = np.argsort(apart_m, kind="stable")[:_LAP_JOINS]
    seconds[near] = np.minimum(
        seconds[near], motion.measure(np.tile(pose, (len(near), 1)), joins[near], quick=True)
    )
    return seconds
