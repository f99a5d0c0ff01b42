"""Keep the robots of a fleet apart in time, once each has its finished route."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.check.separation import find_encounters
from pipeline.geometry.frame import Frame
from pipeline.geometry.tolerances import DECIMALS
from pipeline.model.plan import Encounter
from pipeline.model.problem import Problem
from pipeline.planning.schedule.fit import kept_for_rounding
from pipeline.planning.schedule.parking import park_aside
from pipeline.planning.schedule.waits import add_waits
from pipeline.vehicle.route import Route, Routes


def deconflict(routes: Sequence[Route], problem: Problem) -> tuple[Routes, tuple[Encounter, ...]]:
    """Add the waits that keep robots apart. Return the routes, and the encounters that remain."""
    site = problem.space.site
    separation_m = problem.airspace.separation
    moving = [route for route in routes if route.sorties]
    if len(moving) > 1:
        moving = [_as_written(route, site.frame) for route in moving]
    encounters = find_encounters(moving, site.cost, problem.elevation, separation_m)

    # A near miss on the plan's clock may be a meeting on a real machine's.
    allows_for_drift = any(route.robot.autopilot and (separation_m or route.robot.flies) for route in moving)
    if len(moving) > 1 and (encounters or allows_for_drift):
        kept_share = max(kept_for_rounding(route.robot) for route in moving)
        moving = add_waits(park_aside(moving, problem), problem, kept_share)
        encounters = find_encounters(moving, site.cost, problem.elevation, separation_m)

    timed = iter(moving)
    return tuple(next(timed) if route.sorties else route for route in routes), encounters


def _as_written(route: Route, frame: Frame) -> Route:
    """Move a route's points to where its files will have them, if an autopilot sets its pace.

    A millimetre can tip an autopilot's choice at a corner, which moves its clock by seconds. Waits have to be
    found on the clock that the files give.
    """
    if not route.robot.acceleration_m_s2 or frame.crs is None:
        return route
    legs = list(route.legs())
    lonlat = frame.lonlat(np.vstack([leg.points for leg in legs]))
    rounded = frame.metres(np.round(lonlat, DECIMALS))
    leg_ends = np.cumsum([len(leg.points) for leg in legs])
    by_leg = iter(np.split(rounded, leg_ends[:-1]))
    sorties = tuple(tuple(replace(leg, points=next(by_leg)) for leg in sortie) for sortie in route.sorties)
    return replace(route, sorties=sorties)
