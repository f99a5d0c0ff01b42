"""The terrain that a job's aircraft fly over."""

from collections.abc import Sequence

import shapely

from pipeline.base.errors import InputError
from pipeline.geometry.grid import Surface
from pipeline.geometry.shapes import polygons
from pipeline.io.read import read_elevation
from pipeline.model.site import Site
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot


def load_elevation(site: Site, job: Job, fleet: Sequence[Robot]) -> Surface | None:
    """The terrain under all that the aircraft may fly over, or None where none follows it."""
    aircraft = [robot for robot in fleet if robot.flies]
    if job.follow_terrain and job.dem is None:
        raise InputError("follow_terrain is set, but there is no terrain to follow. Give --dem FILE.")
    if job.follow_terrain and not aircraft:
        raise InputError("follow_terrain is set, but no robot flies. Add --vehicle multirotor or fixed-wing.")
    if job.dem is None or job.follow_terrain is False or not aircraft:
        return None
    lowest = min(aircraft, key=lambda robot: robot.height_m)
    if job.terrain_tolerance >= lowest.height_m:
        raise InputError(
            f"terrain_tolerance = {job.terrain_tolerance:g} would let {lowest.name!r} touch the ground from "
            f"its height of {lowest.height_m:g} m. Lower the tolerance."
        )
    flown = site.free
    starts = [shapely.Point(robot.start) for robot in aircraft if robot.start is not None]
    if job.may_leave or len(polygons(flown)) > 1 or not all(flown.covers(start) for start in starts):
        turning_m = 2 * max(robot.turn_radius_m for robot in aircraft) * job.may_leave
        flown = shapely.GeometryCollection([flown, *starts]).convex_hull.buffer(turning_m)
    return read_elevation(job.dem, site.frame, flown)
