"""Where and when two robots come close. Closest approaches are solved for, not found by stepping."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pipeline.geometry.grid import Surface
from pipeline.model.plan import Encounter
from pipeline.planning.schedule.trajectory import Motion, trace
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route

CLOSE_ON_GROUND_M = 2.0
CLOSE_IN_AIR_M = 10.0


def close_distance_m(one: Robot, other: Robot) -> float:
    """What counts as close where the job sets no separation: on the ground, that the tools could touch."""
    if one.flies or other.flies:
        return CLOSE_IN_AIR_M
    return max(CLOSE_ON_GROUND_M, (one.swath_m + other.swath_m) / 2)


def find_encounters(
    routes: Sequence[Route], cost: Surface | None, elevation: Surface | None, separation_m: float | None
) -> tuple[Encounter, ...]:
    """One encounter, at its closest, for each spell that a pair spends too close. Earliest first."""
    motions = trace(routes, cost, elevation, separation_m or CLOSE_ON_GROUND_M)
    lows, highs = [m.places.min(axis=0) for m in motions], [m.places.max(axis=0) for m in motions]
    found = []
    for a, b in combinations(range(len(routes)), 2):
        one, other = routes[a].robot, routes[b].robot
        limit_m = separation_m or close_distance_m(one, other)
        if (lows[a] - highs[b]).max() < limit_m and (lows[b] - highs[a]).max() < limit_m:
            found += [
                Encounter((one.name, other.name), time_s, point, distance_m)
                for time_s, point, distance_m in _closest(motions[a], motions[b], limit_m)
            ]
    return tuple(sorted(found, key=lambda encounter: encounter.time_s))


def _closest(one: Motion, other: Motion, limit_m: float) -> list[tuple[float, tuple[float, float], float]]:
    times_s = np.union1d(one.times_s, other.times_s)
    apart = one.at(times_s) - other.at(times_s)
    drift = np.diff(apart, axis=0)
    fraction = np.clip(-(apart[:-1] * drift).sum(axis=1) / np.maximum((drift**2).sum(axis=1), 1e-12), 0, 1)
    nearest_m = np.linalg.norm(apart[:-1] + fraction[:, None] * drift, axis=1)
    close = np.flatnonzero(nearest_m < limit_m - 1e-6)
    for motion in (one, other):
        move = np.searchsorted(motion.times_s, (times_s[close] + times_s[close + 1]) / 2) - 1
        close = close[motion.counted[np.maximum(move, 0)]]
    if not len(close):
        return []
    parted = (np.diff(close) > 1) | (np.linalg.norm(apart[close[1:]], axis=1) >= limit_m)
    worst = np.array(
        [spell[nearest_m[spell].argmin()] for spell in np.split(close, np.flatnonzero(parted) + 1)]
    )
    when_s = times_s[worst] + fraction[worst] * (times_s[worst + 1] - times_s[worst])
    where = (one.at(when_s) + other.at(when_s)) / 2
    return [
        (float(time_s), (float(x), float(y)), float(distance_m))
        for time_s, (x, y, _), distance_m in zip(when_s, where, nearest_m[worst], strict=True)
    ]
