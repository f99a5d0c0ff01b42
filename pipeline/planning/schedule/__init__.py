"""Fit routes to a real day: terrain, batteries and other robots."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipeline.base.durations import format_duration
from pipeline.base.errors import ImpossibleJobError
from pipeline.base.messages import count
from pipeline.base.notice import Notice
from pipeline.check.heights import above_ground
from pipeline.check.separation import find_encounters, touching_m
from pipeline.geometry.frame import Frame
from pipeline.geometry.tolerances import DECIMALS
from pipeline.model.plan import Encounter
from pipeline.model.problem import Problem
from pipeline.planning.motion.links import MotionPlanner
from pipeline.planning.schedule.altitude import Altitudes, least_tolerance_m, transit_lifts_m
from pipeline.planning.schedule.chords import with_waypoints
from pipeline.planning.schedule.parking import park_aside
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
    lift_m = transit_lifts_m(problem.fleet, airspace, problem.followed is not None).get(robot.name, 0.0)
    altitudes = Altitudes(
        robot, problem.followed, robot.terrain_tolerance_m, lift_m, problem.request.ceiling_m
    )
    if not route.sorties or not (robot.endurance_s or robot.tank_l or robot.flies):
        if not robot.chord_m:
            return route
        return replace(
            route, sorties=tuple(with_waypoints(each, problem, altitudes) for each in route.sorties)
        )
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
        own = replace(robot, start=robot.start if at_home else None)
        if number:
            own = replace(own, charge=1.0, used_l=0.0)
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
    if len(moving) > 1:
        moving = [_as_written(route, problem.space.site.frame) for route in moving]
    encounters = find_encounters(moving, cost, elevation, separation_m)
    # A near miss on the plan's clock may be a meeting on a real machine's.
    drifts = any(route.robot.autopilot and (separation_m or route.robot.flies) for route in moving)
    if len(moving) > 1 and (encounters or drifts):
        kept = max(_kept_for_rounding(route.robot) for route in moving)
        moving = add_waits(park_aside(moving, problem), problem, kept)
        encounters = find_encounters(moving, cost, elevation, separation_m)
    timed = iter(moving)
    return tuple(next(timed) if route.sorties else route for route in routes), encounters


def _as_written(route: Route, frame: Frame) -> Route:
    """Move a route's points to where its files will have them, if an autopilot paces it.

    A millimetre can tip an autopilot's choice at a corner, which moves its clock by seconds. Waits have to be
    found on the clock that the files give.
    """
    if not route.robot.acceleration_m_s2 or frame.crs is None:
        return route
    legs = list(route.legs())
    points = frame.metres(np.round(frame.lonlat(np.vstack([leg.points for leg in legs])), DECIMALS))
    parts = iter(np.split(points, np.cumsum([len(leg.points) for leg in legs])[:-1]))
    sorties = tuple(tuple(replace(leg, points=next(parts)) for leg in sortie) for sortie in route.sorties)
    return replace(route, sorties=sorties)


def refuse_collisions(encounters: Sequence[Encounter], problem: Problem) -> None:
    """A near miss that no wait avoids is warned of, but a plan in which vehicles would touch is refused."""
    robots = {robot.name: robot for robot in problem.fleet}
    for each in encounters:
        if each.distance_m < touching_m([robots[name] for name in each.robots]):
            raise ImpossibleJobError(
                f"No wait keeps two vehicles from touching: {_described(each, problem)}.",
                "Give them `starts` of their own or a wider `pad_spacing`, or use fewer `robots`.",
                code="robots-collide",
                place=problem.space.site.frame.to_user(each.point),
                robot=each.robots[0],
            )


def _described(encounter: Encounter, problem: Problem) -> str:
    one, other = encounter.robots
    return (
        f"{one!r} and {other!r} are {encounter.distance_m:.1f} m apart after "
        f"{format_duration(encounter.time_s)}, at {problem.space.site.frame.describe(encounter.point)}"
    )


def day_warnings(routes: Routes, encounters: Sequence[Encounter], problem: Problem) -> Iterator[Notice]:
    """Yield what the user should know about encounters, moves, low batteries and rough terrain."""
    site = problem.space.site
    if encounters:
        yield _encounter_warning(encounters, problem)
    moves = [move for route in routes for move in route.moves]
    if moves:
        text = (
            f"No path joins some of the fields, so an operator moves a machine {count(len(moves), 'time')}, "
            f"{sum(move.length_m for move in moves):,.0f} m in all: see the checklists."
        )
        if not site.paths.is_empty:
            text += " The paths that are drawn may be too narrow for the clearance or the turning radius."
        remedy = "Mark the ways with the role path, or let machines drive straight across with `may_leave`."
        yield Notice("operator-moves", text, remedy, place=site.frame.to_user(moves[0].tail))
    for route in routes:
        if route.sorties:
            yield from _supply_warnings(route, problem)
    if problem.followed is not None:
        yield from _terrain_warnings(
            [route for route in routes if route.robot.flies and route.sorties], problem
        )


def _encounter_warning(encounters: Sequence[Encounter], problem: Problem) -> Notice:
    worst = min(encounters, key=lambda encounter: encounter.distance_m)
    times = "once" if len(encounters) == 1 else f"{len(encounters)} times"
    separation_m = problem.airspace.separation
    if separation_m:
        how = f"{separation_m:g} m apart"
        remedy = "Lower the `separation`, give the robots `starts` of their own, or watch them there."
    else:
        how = "clear of each other"
        remedy = "Give the robots `starts` of their own, or watch them there."
    text = f"No wait keeps robots {how}, {times}: {_described(worst, problem)}."
    place = problem.space.site.frame.to_user(worst.point)
    return Notice("robots-meet", text, remedy, place=place, robot=worst.robots[0])


def _supply_warnings(route: Route, problem: Problem) -> Iterator[Notice]:
    robot = route.robot
    first_sortie_s = CostModel(robot, problem.space.site.cost).schedule(route.sorties[0]).away_s
    if route.swaps_first:
        if robot.charge < 1:
            text = f"A charge of {robot.charge:.0%} is too little for any work, so {robot.name!r} needs a full battery first."
        else:
            text = f"Too little is left in the tank of {robot.name!r} for any work, so it is filled first."
        text += f" Its day begins {format_duration(robot.swap_time_s)} late for that."
        yield Notice("swap-first", text, robot=robot.name, setting="charge")
    elif first_sortie_s > usable_s(robot, robot.charge):
        text = f"{robot.name!r} is at {robot.charge:.0%}, and gets home only by using its reserve."
        yield Notice("reserve-used", text, robot=robot.name, setting="charge")


def _terrain_warnings(flights: Sequence[Route], problem: Problem) -> Iterator[Notice]:
    elevation = problem.followed
    assert elevation is not None
    for tolerance_m in sorted({route.robot.terrain_tolerance_m for route in flights}):
        sorties = [
            s for route in flights if route.robot.terrain_tolerance_m == tolerance_m for s in route.sorties
        ]
        least_m = max(least_tolerance_m(sortie, elevation) for sortie in sorties)
        if least_m > tolerance_m:
            yield Notice(
                "coarse-terrain",
                f"The terrain file is too coarse for terrain_tolerance = {tolerance_m:g} on ground this rough: "
                f"heights may be off by {least_m:.1f} m.",
                "Give a finer `dem`, or raise the `terrain_tolerance`.",
            )
    frame = problem.space.site.frame
    for route in flights:
        robot = route.robot
        if robot.can_stop:
            continue
        track = above_ground(route, elevation)
        working_m = np.where(track.works, track.heights_m, 0.0)
        excess_m = working_m.max() - robot.height_m
        if excess_m > robot.terrain_tolerance_m:
            point = track.points[working_m.argmax()]
            yield Notice(
                "steep-terrain",
                f"The ground is steeper than {robot.name!r} can climb, so it works {excess_m:.0f} m too high, "
                f"at {frame.describe(point)}.",
                "Raise the `climb_rate`, or set a `heading` along the slope.",
                place=frame.to_user(point),
                robot=robot.name,
            )
