"""The terrain under a job's aircraft, and whether their heights over it can be flown."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import shapely

from pipeline.base.errors import ImpossibleJobError, InputError
from pipeline.check.heights import above_ground, height_play_m
from pipeline.geometry.grid import Surface
from pipeline.geometry.shapes import polygons
from pipeline.geometry.tolerances import SLACK_M
from pipeline.io.read.elevation import dem_unit, read_elevation
from pipeline.model.plan import Plan
from pipeline.model.site import Site
from pipeline.planning.schedule.airfield import REACH_M
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot


def load_elevation(site: Site, job: Job, fleet: Sequence[Robot]) -> Surface | None:
    """The terrain under all that the aircraft may fly over, or None where the job has none."""
    aircraft = [robot for robot in fleet if robot.flies]
    if job.follow_terrain and job.dem is None:
        raise InputError("follow_terrain is set, but there is no terrain to follow. Give --dem FILE.")
    if job.follow_terrain and not aircraft:
        raise InputError("follow_terrain is set, but no robot flies. Add --vehicle multirotor or fixed-wing.")
    if job.dem is None or not aircraft:
        return None
    lowest = min(aircraft, key=lambda robot: robot.height_m)
    if job.follow_terrain is not False and job.terrain_tolerance >= lowest.height_m:
        raise InputError(
            f"terrain_tolerance = {job.terrain_tolerance:g} would let {lowest.name!r} touch the ground from "
            f"its height of {lowest.height_m:g} m. Lower the tolerance."
        )
    flown = site.free
    starts = [shapely.Point(robot.start) for robot in aircraft if robot.start is not None]
    if job.may_leave or len(polygons(flown)) > 1 or not all(flown.covers(start) for start in starts):
        turning_m = 2 * max(robot.turn_radius_m for robot in aircraft) * job.may_leave
        flown = shapely.GeometryCollection([flown, *starts]).convex_hull.buffer(turning_m)
    if any(not robot.can_stop for robot in aircraft):
        # Its take-off and landing are laid where the terrain is known, so more of that is welcome.
        with suppress(InputError):
            return read_elevation(job.dem, site.frame, flown.convex_hull.buffer(REACH_M), job.dem_unit)
    try:
        return read_elevation(job.dem, site.frame, flown, job.dem_unit)
    except InputError:
        if job.follow_terrain is False:
            return None  # Level flight needs no terrain. `vet_heights` says that it went unchecked.
        raise


def vet_heights(plan: Plan) -> Plan:
    """Refuse level flight into the ground, and flight above a ceiling that the user set. Warn of the rest."""
    job, play_m = plan.job, height_play_m(plan)
    flights, warnings, top_m = [r for r in plan.routes if r.robot.flies and r.sorties], [], 0.0
    if flights and job.dem and plan.elevation is None:
        warnings.append(
            "The dem does not cover all the flights, so their heights were not checked against it."
        )
    elif flights and job.dem and os.path.exists(job.dem):  # A batch's worker has the heights, not the file.
        warnings += filter(None, dem_unit(job.dem, job.dem_unit)[1:])
    for route in flights:
        name, (points, heights_m, _, on_runway) = route.robot.name, above_ground(route, plan.elevation)
        points, heights_m = points[~on_runway], heights_m[~on_runway]
        if not play_m and heights_m.min() < min(job.terrain_tolerance, route.robot.height_m / 2):
            raise ImpossibleJobError(
                f"Flying level, {name!r} would be {heights_m.min():.0f} m above the ground at "
                f"{plan.site.frame.describe(points[heights_m.argmin()])}. Raise it, or follow the terrain."
            )
        if heights_m.max() > job.ceiling + play_m + SLACK_M / 2:
            above = f"{name!r} flies {heights_m.max():.0f} m high, over the ceiling of {job.ceiling:g} m."
            if "ceiling" in job.model_fields_set:
                raise ImpossibleJobError(f"{above} Lower its height or gsd, or raise the ceiling.")
            warnings.append(f"{above} Set --ceiling to the height that you are allowed.")
            top_m = max(top_m, float(heights_m.max()) + SLACK_M)
    return replace(plan, warnings=(*plan.warnings, *warnings), reported_top_m=top_m)
