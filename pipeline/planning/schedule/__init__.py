"""Fit routes to a real day: terrain, batteries and other robots."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from pipeline.base.durations import format_duration
from pipeline.base.errors import ImpossibleJobError
from pipeline.base.messages import count
from pipeline.check.heights import above_ground
from pipeline.check.separation import find_encounters
from pipeline.model.plan import Encounter
from pipeline.model.problem import Problem
from pipeline.planning.motion.links import MotionPlanner
from pipeline.planning.schedule.altitude import Altitudes, least_tolerance_m, transit_lifts_m
from pipeline.planning.schedule.parking import launch_in_the_open, park_aside
from pipeline.planning.schedule.sorties import Sorties
from pipeline.planning.schedule.waits import add_waits
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.energy import usable_s
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route, Routes, Sortie, moves_between

KEPT_FOR_WAITS = 0.03
"""With a separation, the share of each sortie left free for giving way."""
KEPT_FOR_ROUNDING = 1e-3


def fit_to_day(route: Route, problem: Problem, motion: MotionPlanner) -> Route:
    """Set one route's altitudes and split it into sorties, as far as the job asks for either."""
    robot, airspace = route.robot, problem.airspace
    if route.moves:
        return _stay_by_stay(route, problem, motion)
    if robot.pace.drift_m and route.sorties and not (robot.start or problem.resume):
        route = launch_in_the_open(route, problem, motion)
    lift_m = transit_lifts_m(problem.fleet, airspace, problem.followed is not None).get(robot.name, 0.0)
    altitudes = Altitudes(robot, problem.followed, airspace.terrain_tolerance, lift_m)
    if not route.sorties or not (robot.endurance_s or robot.tank_l or robot.flies):
        return route
    kept_share = _kept_for_rounding(robot) + KEPT_FOR_WAITS * bool(airspace.separation)
    if lift_m:
        # A level of its own costs battery. Where there is too little for that, waits keep it apart instead.
        with suppress(ImpossibleJobError):
            return Sorties(route, motion, altitudes, problem, kept_share).build()
    return Sorties(route, motion, replace(altitudes, lift_m=0.0), problem, kept_share).build()


def _stay_by_stay(route: Route, problem: Problem, motion: MotionPlanner) -> Route:
    """Where it has been moved to, a machine has the operator and fresh batteries at its first point."""
    robot, stays, sorties = route.robot, len(route.sorties), list[Sortie]()
    first, last, swaps_first = route.move_before(0), route.move_before(stays), False
    for number, sortie in enumerate(route.sorties):
        at_home = (number == 0 and not (first or problem.resume)) or (number == stays - 1 and not last)
        own = replace(robot, start=robot.start if at_home else None, charge=1.0 if number else robot.charge)
        stay = fit_to_day(Route(own, (sortie,)), problem, motion)
        sorties, swaps_first = [*sorties, *stay.sorties], swaps_first or (stay.swaps_first and not number)
    return Route(
        robot, tuple(sorties), swaps_first, moves_between(sorties, first and first.tail, last and last.head)
    )


def _kept_for_rounding(robot: Robot) -> float:
    """Rounding can tip an autopilot's choice at a corner, which costs more than the millimetres do."""
    return KEPT_FOR_ROUNDING * (3 if robot.acceleration_m_s2 else 1)


def deconflict(routes: Sequence[Route], problem: Problem) -> tuple[Routes, tuple[Encounter, ...]]:
    """Keep robots apart by waits. Returns the routes, and the encounters that remain."""
    cost, elevation, separation_m = problem.space.site.cost, problem.elevation, problem.airspace.separation
    moving = [route for route in routes if route.sorties]
    encounters = find_encounters(moving, cost, elevation, separation_m)
    # A near miss on the plan's clock may be a meeting on a real machine's.
    drifts = any(route.robot.autopilot and (separation_m or route.robot.flies) for route in moving)
    if len(moving) > 1 and (encounters or drifts):
        kept = max(_kept_for_rounding(route.robot) for route in moving)
        moving = add_waits(park_aside(moving, problem), problem, kept)
        encounters = find_encounters(moving, cost, elevation, separation_m)
    timed = iter(moving)
    return tuple(next(timed) if route.sorties else route for route in routes), encounters


def day_warnings(routes: Routes, encounters: Sequence[Encounter], problem: Problem) -> Iterator[str]:
    site, separation_m = problem.space.site, problem.airspace.separation
    if encounters:
        worst = min(encounters, key=lambda encounter: encounter.distance_m)
        times = "once" if len(encounters) == 1 else f"{len(encounters)} times"
        closest = (
            f"{worst.robots[0]!r} and {worst.robots[1]!r} are {worst.distance_m:.1f} m apart after "
            f"{format_duration(worst.time_s)}, at {site.frame.describe(worst.point)}"
        )
        how = f"{separation_m:g} m apart" if separation_m else "clear of each other"
        fix = f"{'Lower the separation, give' if separation_m else 'Give'} the robots a --start"
        yield f"No wait keeps robots {how}, {times}: {closest}. {fix}, or watch them there."
    if moves := [move for route in routes for move in route.moves]:
        narrow = " The paths that are drawn may be too narrow for the clearance or the turning radius."
        yield (
            f"No path joins some of the fields, so an operator moves a machine {count(len(moves), 'time')}, "
            f"{sum(move.length_m for move in moves):,.0f} m in all: see the checklists. Mark the ways with "
            "the role path, or let machines drive straight across with --may-leave."
        ) + narrow * (not site.paths.is_empty)
    bases = [
        f"{route.robot.name!r} at {site.frame.describe(route.sorties[0][0].points[0])}"
        for route in routes
        if route.robot.start is None and len(route.sorties) > len(route.stays())
    ]
    if bases:
        yield (
            f"With no --start, a robot swaps batteries or refills where its work begins: {'; '.join(bases)}."
        )
    for route in (route for route in routes if route.sorties):
        robot = route.robot
        if route.swaps_first:
            yield (
                f"A charge of {robot.charge:.0%} is too little for any work, so {robot.name!r} needs a full "
                f"battery first. Its day begins {format_duration(robot.swap_time_s)} late for that."
            )
        elif CostModel(robot, site.cost).schedule(route.sorties[0]).away_s > usable_s(robot, robot.charge):
            yield f"{robot.name!r} is at {robot.charge:.0%}, and gets home only by using its reserve."
        if (
            robot.steers
            and not robot.can_stop
            and route.sorties[-1][0].heights(robot)[0]
            and not problem.resume
        ):
            yield (
                f"No take-off clear of the obstacles was found for {robot.name!r}. Its climb, about "
                f"{robot.height_m / robot.climb_m_s * robot.speed_m_s:.0f} m ahead, is not in the plan."
            )
    yield from _terrain_warnings([route for route in routes if route.robot.flies and route.sorties], problem)


def _terrain_warnings(flights: Sequence[Route], problem: Problem) -> Iterator[str]:
    if (elevation := problem.followed) is None:
        return
    tolerance_m = problem.airspace.terrain_tolerance
    least_m = max((least_tolerance_m(s, elevation) for route in flights for s in route.sorties), default=0.0)
    if least_m > tolerance_m:
        yield (
            f"The terrain file is too coarse for terrain_tolerance = {tolerance_m:g} on ground "
            f"this rough: heights may be off by {least_m:.1f} m. Give a finer one, or raise the tolerance."
        )
    for route in (route for route in flights if not route.robot.can_stop):
        points, heights_m, works, _ = above_ground(route, elevation)
        if (excess_m := (heights_m * works).max() - route.robot.height_m) > tolerance_m:
            yield (
                f"The ground is steeper than {route.robot.name!r} can climb, so it works {excess_m:.0f} m "
                f"too high, at {problem.space.site.frame.describe(points[(heights_m * works).argmax()])}. "
                "Raise climb_rate, or set a --heading along the slope."
            )
