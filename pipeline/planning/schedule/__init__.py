"""What the planner calls to fit routes to a real day: terrain, batteries and other robots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from pipeline.base.durations import format_duration
from pipeline.geometry.grid import Surface
from pipeline.model.fleet import first_charge, machines
from pipeline.model.plan import Encounter
from pipeline.model.site import Site
from pipeline.planning.schedule.altitude import least_tolerance_m, set_heights, work_excess
from pipeline.planning.schedule.conflicts import find_encounters
from pipeline.planning.schedule.parking import park_aside
from pipeline.planning.schedule.sorties import Linker, Splitter
from pipeline.planning.schedule.waits import add_waits
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route, Routes

KEPT_FOR_WAITS = 0.03
"""With a separation, the share of each sortie left free for giving way."""
KEPT_FOR_ROUNDING = 1e-3
LEVEL_MARGIN_M = 0.5


def prepare(route: Route, site: Site, job: Job, roadmap: Linker, elevation: Surface | None) -> Route:
    """Give one robot's route its heights and split it into sorties, as far as the job asks for either."""
    robot = route.robot
    lift_m = _lifts_m(job, elevation is not None).get(robot.name, 0.0) if job.separation else 0.0
    finish = partial(
        set_heights, robot=robot, elevation=elevation, tolerance_m=job.terrain_tolerance, lift_m=lift_m
    )
    if robot.endurance_s is None:
        return Route(robot, tuple(map(finish, route.sorties))) if robot.flies else route
    first_s, full_s = _budgets_s(robot, job)
    kept_s = KEPT_FOR_WAITS * full_s if job.separation else 0.0
    if not route.works:
        return Route(robot, tuple(map(finish, route.sorties)))
    return Splitter(route, site, roadmap, finish, lift_m, first_s - kept_s, full_s - kept_s).split()


def separate(
    routes: Sequence[Route], site: Site, job: Job, elevation: Surface | None
) -> tuple[Routes, tuple[Encounter, ...], tuple[str, ...]]:
    """Keep robots the job's separation apart by waits.

    Returns the routes, the close encounters that remain, and the warnings about the day.
    """
    moving = [route for route in routes if route.sorties]
    encounters = find_encounters(moving, site.cost, elevation, job.separation) if len(moving) > 1 else ()
    if encounters and job.separation:
        budgets_s = [_budgets_s(route.robot, job) for route in moving]
        moving = park_aside(moving, site, job, job.separation, elevation)
        moving = add_waits(moving, site.cost, elevation, job.separation, budgets_s)
        encounters = find_encounters(moving, site.cost, elevation, job.separation)
    warnings = [*_encounter_warning(encounters, site, job), *_base_warning(moving, site)]
    if elevation is not None:
        warnings += _height_warnings(moving, site, job, elevation)
    timed = iter(moving)
    return tuple(next(timed) if route.sorties else route for route in routes), encounters, tuple(warnings)


def _budgets_s(robot: Robot, job: Job) -> tuple[float, float]:
    """How long the first sortie, and each later one, may take."""
    if robot.endurance_s is None:
        return math.inf, math.inf
    full_s = robot.endurance_s * (1 - robot.reserve) * (1 - KEPT_FOR_ROUNDING)
    return full_s - robot.endurance_s * (1 - first_charge(job, robot.name)), full_s


def _lifts_m(job: Job, over_terrain: bool) -> dict[str, float]:
    """How far above its work each aircraft flies out and home: a level each, as far as the ceiling allows."""
    aircraft = [robot for robot in machines(job) if robot.flies]
    if len(aircraft) < 2 or job.separation is None:
        return {}
    gap_m = job.separation + LEVEL_MARGIN_M + 2 * job.terrain_tolerance * over_terrain
    top_m = max(robot.height_m for robot in aircraft)
    levels = int((job.ceiling - job.terrain_tolerance * over_terrain - top_m) // gap_m)
    if levels < 1:
        return {}
    return {
        robot.name: top_m + gap_m * (1 + index % levels) - robot.height_m
        for index, robot in enumerate(aircraft)
    }


def _encounter_warning(encounters: Sequence[Encounter], site: Site, job: Job) -> list[str]:
    if not encounters:
        return []
    worst = min(encounters, key=lambda encounter: encounter.distance_m)
    times = "once" if len(encounters) == 1 else f"{len(encounters)} times"
    closest = (
        f"{worst.robots[0]!r} and {worst.robots[1]!r} are {worst.distance_m:.1f} m apart after "
        f"{format_duration(worst.time_s)}, at {site.frame.describe(worst.point)}"
    )
    if job.separation is None:
        return [f"Robots come close {times}: {closest}. Set --separation METRES to make them give way."]
    return [
        f"No wait keeps robots {job.separation:g} m apart, {times}: {closest}. "
        "Lower the separation, give the robots a --start, or watch them there."
    ]


def _base_warning(routes: Sequence[Route], site: Site) -> list[str]:
    bases = [
        f"{route.robot.name!r} at {site.frame.describe(route.sorties[0][0].points[0])}"
        for route in routes
        if route.robot.start is None and len(route.sorties) > 1
    ]
    if not bases:
        return []
    return [f"With no --start, a robot swaps batteries where its work begins: {'; '.join(bases)}."]


def _height_warnings(routes: Sequence[Route], site: Site, job: Job, elevation: Surface) -> list[str]:
    warnings = []
    flights = [sortie for route in routes if route.robot.flies for sortie in route.sorties]
    least_m = max((least_tolerance_m(sortie, elevation) for sortie in flights), default=0.0)
    if least_m > job.terrain_tolerance:
        warnings.append(
            f"The terrain file is too coarse for terrain_tolerance = {job.terrain_tolerance:g} on ground "
            f"this rough: heights may be off by {least_m:.1f} m. Give a finer one, or raise the tolerance."
        )
    for route in routes:
        if route.robot.vehicle == "fixed-wing":
            excesses = [work_excess(sortie, route.robot, elevation) for sortie in route.sorties]
            excess_m, point = max(excesses, key=lambda excess: excess[0])
            if excess_m > job.terrain_tolerance:
                warnings.append(
                    f"The ground is steeper than {route.robot.name!r} can climb, so it works up to "
                    f"{excess_m:.0f} m too high, at {site.frame.describe(point)}. "
                    "Raise climb_rate, or set a --heading along the slope."
                )
    return warnings
