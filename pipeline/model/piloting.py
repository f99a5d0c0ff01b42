"""What follows from a robot's autopilot: its pace, the wind that it can beat, and its clearance."""

import math
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace

from pipeline.base.errors import ImpossibleJobError, InputError
from pipeline.model.free_space import start_aprons, start_refused
from pipeline.model.site import Site
from pipeline.settings.job import Job
from pipeline.vehicle.autopilots import BANKED_M_S2
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.wind import airspeed_m_s

_AUTOPILOT_OF = {"qgc": "ardupilot", "waypoints": "ardupilot", "px4": "px4", "dji": "dji", "litchi": "dji"}
_MOST_WIND = 0.9
"""Of the airspeed. In more it makes next to no headway, and any gust blows it away."""
_CHORD_CLEARANCES = 0.5
"""The most of a clearance that a mission's chords may take."""
_CLEARANCE_SHARES = (1.0, 0.5, 0.0)
"""A site with no room for the preset's clearance is still planned, with a warning."""


def with_autopilot(robot: Robot, chosen: Set[str], job: Job) -> Robot:
    """Fill in what the keys that the user has `chosen` leave to the autopilot."""
    if robot.autopilot == "dji" and robot.vehicle != "multirotor":
        raise InputError(
            f"autopilot = 'dji' is for multirotors. Give {robot.name!r} that --vehicle, or another autopilot."
        )
    if robot.vehicle and not robot.autopilot:
        robot = replace(robot, autopilot=_implied_autopilot(job, robot))
    pace, fastest_m_s = robot.pace, max(robot.speed_m_s, robot.transit_speed_m_s)
    if robot.flies:
        # It is taken to reach the speed that it is asked for, in calm air.
        usual_m_s = max(pace.max_airspeed_m_s * robot.can_stop, fastest_m_s)
        robot = replace(robot, max_airspeed_m_s=robot.max_airspeed_m_s or usual_m_s)
        _check_wind(robot)
    if robot.vehicle == "multirotor" and "climb_rate" not in chosen:
        robot = replace(robot, climb_m_s=pace.climb_m_s, descent_m_s=pace.descent_m_s)
    if not robot.can_stop and "turn_radius" not in chosen:
        downwind_m = math.ceil((fastest_m_s + robot.wind_speed_m_s) ** 2 / BANKED_M_S2)
        robot = replace(robot, turn_radius_m=max(robot.turn_radius_m, float(downwind_m)))
    if robot.vehicle:
        robot = replace(robot, chord_m=pace.chord_radii * robot.turn_radius_m)
        robot = within_clearance(robot, job.clearance) if "clearance" in job.model_fields_set else robot
    if {"turn_time", "acceleration"} <= chosen:
        raise InputError(f"turn_time and acceleration each price the turns of {robot.name!r}. Give only one.")
    if pace.profile and "turn_time" not in chosen and (robot.vehicle or robot.acceleration_m_s2):
        robot = replace(robot, acceleration_m_s2=robot.acceleration_m_s2 or pace.limits.acceleration_m_s2)
        robot = replace(
            robot, turn_time_s=round(CostModel(replace(robot, wind_speed_m_s=0.0)).half_turn_s(), 2)
        )
    return robot


def within_clearance(robot: Robot, clearance_m: float) -> Robot:
    return replace(robot, chord_m=min(robot.chord_m, _CHORD_CLEARANCES * clearance_m))


def _implied_autopilot(job: Job, robot: Robot) -> str:
    """ArduPilot, unless the job's formats are all for one other."""
    names = (name.strip().lower() for each in job.formats or () for name in each.split(","))
    named = {_AUTOPILOT_OF[name] for name in names if name in _AUTOPILOT_OF}
    named -= {"dji"} if robot.vehicle != "multirotor" else set()
    return named.pop() if len(named) == 1 else "ardupilot"


def _check_wind(robot: Robot) -> None:
    if robot.wind_speed_m_s and robot.wind_from_deg is None:
        raise InputError(
            f"wind_speed = {robot.wind_speed_m_s:g} needs a direction. Give --wind-from DEGREES."
        )
    air_m_s = airspeed_m_s(robot, min(robot.speed_m_s, robot.transit_speed_m_s))
    if robot.wind_speed_m_s > _MOST_WIND * air_m_s:
        raise ImpossibleJobError(
            f"{robot.name!r} makes {air_m_s:g} m/s through the air, and cannot beat a wind of "
            f"{robot.wind_speed_m_s:g} m/s. Wait for less wind, or raise the "
            f"{'max_airspeed' if robot.can_stop else 'speed'} if it is faster."
        )


def safe_clearance_m(fleet: Sequence[Robot]) -> float:
    """A fleet shares one free space, so it has the clearance of the robot that needs most."""
    return round(max(robot.safe_clearance_m for robot in fleet), 2)


def has_no_margin(robot: Robot, clearance_m: float) -> bool:
    """Whether it is the abstract robot, with less clearance than any autopilot needs."""
    return robot.vehicle is None and clearance_m <= robot.pace.tracking_m


def cleared_jobs(job: Job, site: Site, fleet: Sequence[Robot]) -> list[Job]:
    """The job with the clearances to try: the user's own, or else the fleet's and then less."""
    if "clearance" in job.model_fields_set or not (needed_m := safe_clearance_m(fleet)):
        for start in (robot.start for robot in fleet if robot.start):
            if start_aprons(site.barred, job.clearance, [start]):
                raise start_refused(site, job.clearance, start)
        return [job]
    return [job.model_copy(update={"clearance": round(share * needed_m, 2)}) for share in _CLEARANCE_SHARES]


def piloting_warnings(job: Job, fleet: Sequence[Robot]) -> Iterator[str]:
    """Where the job's own keys make a plan less safe or less true than the presets would."""
    if job.clearance < (needed_m := safe_clearance_m(fleet)):
        robot = max(fleet, key=lambda robot: robot.safe_clearance_m)
        yield (
            f"A clearance of {job.clearance:g} m is under the {needed_m:g} m that a {robot.vehicle} needs: "
            f"its autopilot strays by up to {robot.pace.tracking_m:g} m, and the rest is its own size. "
            "It may touch an obstacle."
        )
    if any(r.vehicle and r.pace.profile and not r.acceleration_m_s2 for r in fleet):
        yield "With a turn_time, times leave out the autopilot's braking, and are often too short. Remove it."
    if job.margin and (driven := [robot for robot in fleet if robot.vehicle and not robot.flies]):
        yield (
            f"margin takes a {driven[0].vehicle} {job.margin:g} m past the boundary. Check that it may go "
            "there."
        )
