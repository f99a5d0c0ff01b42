"""The one time model: length / speed + turn time x (degrees turned / 180)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pipeline.geometry.grid import Surface
from pipeline.geometry.scanlines import expand
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route, Sortie

STANDING_M = 0.05
"""A shorter step has no heading of its own: no machine steers for it."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """When a robot is where, over the n straight steps of one sortie.

    It stands at `points[i]` (waiting, turning or taking off) until `depart_s[i]`, and reaches
    `points[i + 1]` at `arrive_s[i]`. The sortie runs from `begin_s` to `end_s`, landing included.
    """

    points: np.ndarray
    leg: np.ndarray
    """Each step's leg, as an index into the sortie."""
    depart_s: np.ndarray
    arrive_s: np.ndarray
    begin_s: float
    end_s: float


def mean_cost(cost: Surface | None, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The mean cost along each straight step."""
    if cost is None:
        return np.ones(len(starts))
    counts = np.ceil(np.hypot(*(ends - starts).T) / cost.step_m).astype(np.intp) + 1
    step, rank = expand(counts)
    along = (rank + 0.5) / counts[step]
    samples = cost.at(starts[step] + (ends - starts)[step] * along[:, None])
    return np.bincount(step, samples, len(starts)) / counts


def turned_radians(steps: np.ndarray, backwards: np.ndarray) -> np.ndarray:
    """How far the machine turns before each step. A change of gear is no turn."""
    moving = np.flatnonzero(np.hypot(*steps.T) > STANDING_M)
    headings = np.arctan2(steps[moving, 1], steps[moving, 0]) + np.pi * backwards[moving]
    turned = np.zeros(len(steps))
    turned[moving[1:]] = np.abs((np.diff(headings) + np.pi) % (2 * np.pi) - np.pi)
    return turned


def schedule(sortie: Sortie, robot: Robot, cost: Surface | None = None, begin_s: float = 0.0) -> Schedule:
    """Time one sortie. Aircraft climb from the first point and land on the last at `climb_m_s`."""
    counts = np.array([len(leg.points) - 1 for leg in sortie])
    leg = np.repeat(np.arange(len(sortie)), counts)
    points = np.vstack([sortie[0].points[:1], *(each.points[1:] for each in sortie)])
    steps = np.diff(points, axis=0)
    speeds = np.array(
        [robot.transit_speed_m_s if each.kind == "transit" else robot.speed_m_s for each in sortie]
    )
    moving_s = np.hypot(*steps.T) * mean_cost(cost, points[:-1], points[1:]) / speeds[leg]
    standing_s = turned_radians(steps, np.array([each.backwards for each in sortie])[leg]) * (
        robot.turn_time_s / np.pi
    )
    standing_s[np.cumsum(counts) - counts] += [each.wait_s for each in sortie]
    landing_s = 0.0
    if robot.flies:
        heights = [
            np.full(len(each.points), robot.height_m) if each.heights_m is None else each.heights_m
            for each in sortie
        ]
        before, after = np.concatenate([h[:-1] for h in heights]), np.concatenate([h[1:] for h in heights])
        moving_s = np.maximum(moving_s, np.abs(after - before) / robot.climb_m_s)
        # Where one leg ends at another height than the next begins, the change is flown on the spot.
        standing_s += np.abs(before - np.append(0.0, after[:-1])) / robot.climb_m_s
        landing_s = abs(float(after[-1])) / robot.climb_m_s
    arrive_s = begin_s + np.cumsum(standing_s + moving_s)
    return Schedule(points, leg, arrive_s - moving_s, arrive_s, begin_s, float(arrive_s[-1]) + landing_s)


def schedules(route: Route, cost: Surface | None = None) -> list[Schedule]:
    """Time every sortie of a route, with the swap time between them."""
    timed: list[Schedule] = []
    for sortie in route.sorties:
        begin_s = timed[-1].end_s + route.robot.swap_time_s if timed else 0.0
        timed.append(schedule(sortie, route.robot, cost, begin_s))
    return timed


def route_time_s(route: Route, cost: Surface | None = None) -> float:
    return schedules(route, cost)[-1].end_s if route.sorties else 0.0
