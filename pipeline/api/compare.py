"""Compare what machines really did, as their logs tell it, with their plan.

Each run in a log is matched to the robot's route, which gives every fix a distance along the route. The run
belongs to the sortie along which it moved farthest. Its time, its deviation and the ground that it swept are
then measured over the stretch of that sortie which it covered.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from scipy.optimize import brentq

from pipeline.api.replan.fleet import known
from pipeline.base.errors import InputError
from pipeline.base.notice import Notice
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
"""A fix is near a route within so many of the pieces that it is matched in.

A track that mostly lies farther off is not of that route. A track that ends this near the route's end got
there.
"""
_STILL_M = 0.3
"""A standing receiver wanders about this far."""
_WHOLE_SHARE = 0.98
"""A machine cuts the end of its last lane, and has still done all."""
_TOP_ACCELERATION_M_S2 = 10.0
"""No higher acceleration is tried when one is fitted to a run."""


_LogFile = str | os.PathLike[str]


def compare_logs(
    folder: str | os.PathLike[str], logs: Mapping[str, _LogFile | Iterable[_LogFile]]
) -> Comparison:
    """Measure what robots really did against their plan, and add that to the plan's report.

    The folder gets ``flown.geojson``, and its ``report.html`` shows the tracks. They take the place of those
    of an earlier comparison. The plan and its mission files do not change.

    Parameters
    ----------
    folder
        A plan folder.
    logs
        For each robot's name, the path of its DataFlash, tlog, ULog or GPX log, or a list of such paths.

    Returns
    -------
    Comparison
        ``flown`` has an entry for each run in the logs, with its ``robot``, its ``sortie`` counted from 1,
        the ``share`` of that sortie's work that it did, its ``flown_s`` beside the ``planned_s``, its
        greatest ``deviation_m``, and the ``acceleration_m_s2`` and ``clearance_m`` that would have suited it.
        ``covered`` is the free ground that the runs swept, in the site's metres. ``warnings`` are about the
        logs.

    Raises
    ------
    InputError
        If a robot is not in the plan, or a log cannot be read or does not follow its robot's route.
    """
    folder = Path(folder)
    files_of_robot = {
        name: [files] if isinstance(files, str | os.PathLike) else list(files) for name, files in logs.items()
    }
    if not any(files_of_robot.values()):
        raise InputError("There is no log to compare with the plan.", "Give a robot's log in `logs`.")
    rounded, summary = load_rounded(folder)
    plan = rounded.plan
    routes = {route.robot.name: route for route in plan.routes}
    flown: list[Flown] = []
    notes: list[str] = []
    for name, files in files_of_robot.items():
        route = routes[known(name, list(routes))]
        for file in files:
            flown += _runs_in_log(plan, route, file, notes)
    for run in flown:
        if run.share < _WHOLE_SHARE:
            text = f"{run.robot!r} did {run.share:.0%} of the work of sortie {run.sortie} in {run.source}."
            notes.append(Notice("sortie-unfinished", text, robot=run.robot))
    swept = shapely.union_all([run.swept for run in flown])
    covered = polygonal(swept.intersection(plan.site.free))
    comparison = Comparison(tuple(flown), covered, tuple(dict.fromkeys(notes)))
    add_comparison(folder, rounded, summary, comparison)
    return comparison


def _runs_in_log(plan: Plan, route: Route, file: _LogFile, notes: list[str]) -> list[Flown]:
    """Measure the runs of one log that follow a route. Warnings about the log are added to `notes`."""
    runs = read_runs(file, plan.site.frame, notes)
    measured = [_measured(plan, route, run) for run in runs] if route.works else []
    found = [run for run in measured if run is not None]
    source = runs[0].source
    if not found:
        raise InputError(
            f"{source} does not follow the route of {route.robot.name!r}.",
            "Check whose log it is.",
            robot=route.robot.name,
        )
    if len(found) < len(runs):
        text = f"{source} has {len(runs) - len(found)} other run(s), left out."
        notes.append(Notice("runs-left-out", text, robot=route.robot.name))
    return found


def _took_s(run: Run, timed: Schedule, flies: bool) -> float:
    """Return how long a run took.

    Where the log does not say when the run began or ended, time spent standing at that end counts only as far
    as the plan has some.
    """
    along_m, clock_s = timed.clock()
    first_s, last_s = run.times_s[[0, -1]]
    leaves_s, arrives_s = np.interp([_STILL_M, along_m[-1] - _STILL_M], along_m, clock_s)
    if not run.is_mission:
        has_left = np.hypot(*(run.points - run.points[0]).T) > _STILL_M
        planned_standing_s = leaves_s - timed.launch_s(flies)
        first_s = max(first_s, run.times_s[has_left.argmax()] - planned_standing_s)
    if not (flies and run.is_disarmed):
        is_on_its_way = np.hypot(*(run.points - run.points[-1]).T) > _STILL_M
        last_moving_s = run.times_s[-1 - is_on_its_way[::-1].argmax()]
        last_s = min(last_s, last_moving_s + timed.end_s - arrives_s)
    return float(last_s - first_s)


def _measured(plan: Plan, route: Route, run: Run) -> Flown | None:
    """Measure a run against the sortie that it follows. Return None if it follows no work of the route."""
    robot = route.robot
    piece_m = max(robot.swath_m / 2, robot.pace.tracking_m)
    near_m = _NEAR_PIECES * piece_m
    moved_m = steps_m(run.points) * run.in_mission
    sortie_index, at_m = _match_to_sortie(route, run, moved_m, piece_m)
    sortie = route.sorties[sortie_index]
    chain = Chain(sortie)

    aside_m = _distances_to_chain_m(run.points, chain)
    near = (aside_m < near_m) & run.in_mission
    leg = np.minimum(np.searchsorted(chain.bounds_m, at_m, "right") - 1, len(sortie) - 1)
    if moved_m[near].sum() < moved_m.sum() / 2 or not (chain.works[leg] & near).any():
        return None

    first_m = at_m[near].min()
    if first_m <= near_m:
        first_m = 0.0
    last_m = at_m[near].max()
    if last_m > chain.length_m - near_m:
        last_m = chain.length_m
    timed = CostModel(robot, plan.site.cost).schedule(sortie)
    flown_s = _took_s(run, timed, robot.flies)
    deviation_m = float(aside_m[run.in_mission].max())
    worst_fix = int((aside_m * run.in_mission).argmax())
    return Flown(
        robot=robot.name,
        sortie=sortie_index + 1,
        source=run.source,
        track=shapely.LineString(run.points).simplify(0.05),
        swept=robot.footprint.swept(_worked(run.points, at_m, near, chain)),
        share=_share_of_work(chain, first_m, last_m),
        flown_s=None if np.isnan(flown_s) else flown_s,
        planned_s=_planned_s(timed, robot.flies, first_m, last_m),
        deviation_m=deviation_m,
        deviation_at=tuple(run.points[worst_fix].tolist()),
        acceleration_m_s2=_fitted_acceleration(plan, robot, sortie, (first_m, last_m), flown_s),
        clearance_m=robot.body_m + deviation_m,
    )


def _match_to_sortie(route: Route, run: Run, moved_m: np.ndarray, piece_m: float) -> tuple[int, np.ndarray]:
    """Return the index of the sortie along which a run moved farthest, and each fix's distance along it."""
    sortie_points = [Chain(sortie).points for sortie in route.sorties]
    route_points = np.vstack(sortie_points)
    last_vertices = np.cumsum([len(points) for points in sortie_points]) - 1
    sortie_ends_m = distances_m(route_points)[last_vertices]
    at_m = matched_m(route_points, run.points, piece_m)
    sortie_of_fix = np.searchsorted(sortie_ends_m[:-1], at_m)
    index = int(np.bincount(sortie_of_fix, moved_m).argmax())
    if len(route.sorties) > 1:
        at_m = matched_m(sortie_points[index], run.points, piece_m)
    return index, at_m


def _distances_to_chain_m(points: np.ndarray, chain: Chain) -> np.ndarray:
    steps = shapely.linestrings(np.stack([chain.points[:-1], chain.points[1:]], 1))
    tree = shapely.STRtree(steps)
    _, aside_m = tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)
    return aside_m


def _share_of_work(chain: Chain, first_m: float, last_m: float) -> float:
    """Return the share of a sortie's work that lies between two distances along it."""
    begins_m, stops_m = chain.work_bounds_m
    within_m = (stops_m.clip(first_m, last_m) - begins_m.clip(first_m, last_m)).sum()
    return float(within_m / (stops_m - begins_m).sum())


def _worked(points: np.ndarray, at_m: np.ndarray, near: np.ndarray, chain: Chain) -> list[np.ndarray]:
    """Return the stretches of a track that follow work legs."""
    stretches = []
    for from_m, to_m in zip(*chain.work_bounds_m, strict=True):
        on_leg = np.flatnonzero(near & (at_m >= from_m) & (at_m <= to_m))
        if not len(on_leg):
            continue
        for fixes in np.split(on_leg, np.flatnonzero(np.diff(on_leg) > 1) + 1):
            # The tool goes on and off between two fixes.
            around = np.arange(max(fixes[0] - 1, 0), min(fixes[-1] + 2, len(points)))
            onwards_m = np.maximum.accumulate(at_m[around])
            ends = [np.interp([from_m, to_m], onwards_m, axis) for axis in points[around].T]
            tool_on, tool_off = np.transpose(ends)
            line = shapely.LineString([tool_on, *points[fixes], tool_off]).simplify(0.02)
            if line.length > 0:
                stretches.append(shapely.get_coordinates(line))
    return stretches


def _planned_s(timed: Schedule, flies: bool, first_m: float, last_m: float) -> float:
    """Return the planned time between two distances along a sortie, with the launch and the landing."""
    along_m, clock_s = timed.clock()
    begin_s, end_s = np.interp([first_m, last_m], along_m, clock_s)
    if not first_m:
        begin_s = timed.launch_s(flies)
    if last_m >= along_m[-1] - 1e-3:
        end_s = timed.end_s
    return float(end_s - begin_s)


def _fitted_acceleration(
    plan: Plan, robot: Robot, sortie: Sortie, stretch_m: tuple[float, float], flown_s: float
) -> float | None:
    """Return the acceleration with which the plan would have predicted `flown_s`, if there is one."""

    def late_s(acceleration_m_s2: float) -> float:
        cost = CostModel(replace(robot, acceleration_m_s2=acceleration_m_s2), plan.site.cost)
        return flown_s - _planned_s(cost.schedule(sortie), robot.flies, *stretch_m)

    least = KEYS["acceleration"].bounds["ge"]
    most = _TOP_ACCELERATION_M_S2
    if not (robot.can_stop and late_s(least) < 0 < late_s(most)):
        return None
    return float(brentq(late_s, least, most, xtol=0.005))
