"""What machines really did, beside their plan."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from scipy.optimize import brentq

from pipeline.api.replan.fleet import known
from pipeline.base.errors import InputError
from pipeline.geometry.matching import matched_m, steps_m
from pipeline.geometry.shapes import polygonal
from pipeline.io.logs import read_runs
from pipeline.io.logs.recording import Run
from pipeline.io.store.load import load_rounded
from pipeline.io.store.save import add_comparison
from pipeline.model.comparison import Comparison, Flown
from pipeline.model.plan import Plan
from pipeline.settings.keys import KEYS
from pipeline.vehicle.cost import CostModel, Schedule
from pipeline.vehicle.polyline import Chain, distances_m
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route, Sortie

_NEAR_PIECES = 3.0
"""A track that mostly lies farther from a route is not of that route. An end that near is the route's."""
_STILL_M = 0.3
"""A standing receiver wanders about this far."""
_WHOLE_SHARE = 0.98
"""A machine cuts the end of its last lane, and has still done all."""
_TOP_ACCELERATION_M_S2 = 10.0


def compare(folder: Path, logs: Mapping[str, Sequence[str | os.PathLike[str]]]) -> Comparison:
    """Add robots' logs to a plan folder, in place of any that were added before."""
    rounded, summary = load_rounded(folder)
    plan, flown, notes = rounded.plan, list[Flown](), list[str]()
    routes = {route.robot.name: route for route in plan.routes}
    for name, files in logs.items():
        route = routes[known(name, list(routes))]
        for file in files:
            runs = read_runs(file, plan.site.frame, notes)
            if not (found := [each for run in runs if route.works and (each := _flown(plan, route, run))]):
                raise InputError(
                    f"{runs[0].source} does not follow the route of {name!r}. Check whose log it is."
                )
            notes += [f"{runs[0].source} has {len(runs) - len(found)} other run(s), left out."] * (
                len(found) < len(runs)
            )
            flown += found
    notes += [
        f"{each.robot!r} did {each.share:.0%} of the work of sortie {each.sortie} in {each.source}."
        for each in flown
        if each.share < _WHOLE_SHARE
    ]
    swept = shapely.union_all([each.swept for each in flown])
    comparison = Comparison(
        tuple(flown), polygonal(swept.intersection(plan.site.free)), tuple(dict.fromkeys(notes))
    )
    add_comparison(folder, rounded, summary, comparison)
    return comparison


def _took_s(run: Run, timed: Schedule, flies: bool) -> float:
    """Where a log does not say when a run began or ended, its standing counts as far as the plan has some."""
    (along_m, clock_s), (first_s, last_s) = timed.clock(), run.times_s[[0, -1]]
    leaves_s, arrives_s = np.interp([_STILL_M, along_m[-1] - _STILL_M], along_m, clock_s)
    left, to_come = (np.hypot(*(run.points - run.points[end]).T) > _STILL_M for end in (0, -1))
    if not run.is_mission:
        first_s = max(first_s, run.times_s[left.argmax()] - (leaves_s - timed.launch_s(flies)))
    if not (flies and run.is_disarmed):
        last_s = min(last_s, run.times_s[-1 - to_come[::-1].argmax()] + timed.end_s - arrives_s)
    return float(last_s - first_s)


def _flown(plan: Plan, route: Route, run: Run) -> Flown | None:
    robot = route.robot
    piece_m = max(robot.swath_m / 2, robot.pace.tracking_m)
    each = [Chain(one).points for one in route.sorties]
    whole = np.vstack(each)
    ends_m = distances_m(whole)[np.cumsum([len(points) for points in each]) - 1]
    moved_m = steps_m(run.points) * run.in_mission
    at_m = matched_m(whole, run.points, piece_m)
    sorties = np.searchsorted(ends_m[:-1], at_m)
    chain = Chain(sortie := route.sorties[number := int(np.bincount(sorties, moved_m).argmax())])
    if len(route.sorties) > 1:
        at_m = matched_m(chain.points, run.points, piece_m)
    steps = np.stack([chain.points[:-1], chain.points[1:]], 1)
    aside_m = shapely.STRtree(shapely.linestrings(steps)).query_nearest(
        shapely.points(run.points), return_distance=True, all_matches=False
    )[1]
    near = (aside_m < _NEAR_PIECES * piece_m) & run.in_mission
    leg = np.minimum(np.searchsorted(chain.bounds_m, at_m, "right") - 1, len(sortie) - 1)
    if moved_m[near].sum() < moved_m.sum() / 2 or not (chain.works[leg] & near).any():
        return None
    first_m, last_m = at_m[near].min(), at_m[near].max()
    first_m *= first_m > _NEAR_PIECES * piece_m
    last_m = chain.length_m if last_m > chain.length_m - _NEAR_PIECES * piece_m else last_m
    timed = CostModel(robot, plan.site.cost).schedule(sortie)
    flown_s, planned_s = _took_s(run, timed, robot.flies), _planned_s(timed, robot.flies, first_m, last_m)
    begins_m, stops_m = chain.work_bounds_m
    share = (stops_m.clip(first_m, last_m) - begins_m.clip(first_m, last_m)).sum() / (
        stops_m - begins_m
    ).sum()
    deviation_m, worst = float(aside_m[run.in_mission].max()), int((aside_m * run.in_mission).argmax())
    return Flown(
        robot=robot.name,
        sortie=number + 1,
        source=run.source,
        track=shapely.LineString(run.points).simplify(0.05),
        swept=robot.footprint.swept(_worked(run.points, at_m, near, chain)),
        share=float(share),
        flown_s=None if np.isnan(flown_s) else flown_s,
        planned_s=planned_s,
        deviation_m=deviation_m,
        deviation_at=tuple(run.points[worst].tolist()),
        acceleration_m_s2=_fitted_acceleration(plan, robot, sortie, (first_m, last_m), flown_s),
        clearance_m=robot.body_m + deviation_m,
    )


def _worked(points: np.ndarray, at_m: np.ndarray, near: np.ndarray, chain: Chain) -> list[np.ndarray]:
    """The stretches of a track that follow work legs."""
    found = []
    for from_m, to_m in zip(*chain.work_bounds_m, strict=True):
        on = np.flatnonzero(near & (at_m >= from_m) & (at_m <= to_m))
        for fixes in np.split(on, np.flatnonzero(np.diff(on) > 1) + 1) if len(on) else ():
            # The tool goes on and off between two fixes.
            around = np.arange(max(fixes[0] - 1, 0), min(fixes[-1] + 2, len(points)))
            ends = [
                np.interp([from_m, to_m], np.maximum.accumulate(at_m[around]), axis)
                for axis in points[around].T
            ]
            head, tail = np.transpose(ends)
            line = shapely.LineString([head, *points[fixes], tail]).simplify(0.02)
            found += [shapely.get_coordinates(line)] * (line.length > 0)
    return found


def _planned_s(timed: Schedule, flies: bool, first_m: float, last_m: float) -> float:
    """For this stretch of a sortie."""
    (along_m, clock_s), set_off_s = timed.clock(), timed.launch_s(flies)
    begin_s, end_s = np.interp([first_m, last_m], along_m, clock_s)
    return float(
        (timed.end_s if last_m >= along_m[-1] - 1e-3 else end_s) - (begin_s if first_m else set_off_s)
    )


def _fitted_acceleration(
    plan: Plan, robot: Robot, sortie: Sortie, stretch_m: tuple[float, float], flown_s: float
) -> float | None:
    """The one that would have given the time that it took, if any does."""

    def late_s(acceleration_m_s2: float) -> float:
        cost = CostModel(replace(robot, acceleration_m_s2=acceleration_m_s2), plan.site.cost)
        return flown_s - _planned_s(cost.schedule(sortie), robot.flies, *stretch_m)

    least, most = KEYS["acceleration"].bounds["ge"], _TOP_ACCELERATION_M_S2
    if not (robot.can_stop and late_s(least) < 0 < late_s(most)):
        return None
    return float(brentq(late_s, least, most, xtol=0.005))
