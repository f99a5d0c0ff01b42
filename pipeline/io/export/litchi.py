"""Litchi waypoint CSV."""

import math

from pipeline.base.errors import InexpressibleError
from pipeline.base.notice import Notice
from pipeline.io.files.markup import fixed
from pipeline.io.missions.dji_limits import dji_limit, dji_missions
from pipeline.io.missions.missions import headings_rad
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.model.missions import Mission, Waypoint
from pipeline.settings.keys import MissionParams
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.waypoints import FileLimit

MAX_WAYPOINTS = 99
ACTIONS = 15
"""How many actions each waypoint has room for."""
LONGEST_WAIT_MS = 32_000
"""The longest wait of one action."""
WAIT_ACTION = 0
_NO_ACTION = -1
_NO_INTERVAL = -1
_HEADER = [
    *("latitude", "longitude", "altitude(m)", "heading(deg)", "curvesize(m)", "rotationdir"),
    *("gimbalmode", "gimbalpitchangle"),
    *(f"action{part}{number}" for number in range(1, ACTIONS + 1) for part in ("type", "param")),
    *("altitudemode", "speed(m/s)", "poi_latitude", "poi_longitude", "poi_altitude(m)", "poi_altitudemode"),
    *("photo_timeinterval", "photo_distinterval"),
]


def litchi_limit(settings: MissionParams, robot: Robot) -> FileLimit:
    return dji_limit(settings, MAX_WAYPOINTS)


def write_litchi(rounded: RoundedPlan, notes: list[Notice]) -> Files:
    """Return a CSV file for each mission, with a row for each waypoint."""
    files = {}
    for mission in dji_missions(rounded, notes):
        rows = [",".join(_HEADER)]
        for waypoint, heading_rad in zip(mission.waypoints, _arrivals_rad(mission, rounded), strict=True):
            rows.append(_row(mission, waypoint, heading_rad))
        files[f"{mission.path}-litchi.csv"] = "\n".join([*rows, ""]).encode()
    return files


def _row(mission: Mission, waypoint: Waypoint, heading_rad: float) -> str:
    lon, lat = waypoint.position
    bearing_deg = round(90 - math.degrees(heading_rad), 1) % 360
    has_camera = mission.tool.kind == "camera"
    gimbal = (2, round(mission.robot.gimbal_pitch_deg)) if has_camera else (0, 0)
    photo_distance = str(_NO_INTERVAL)
    if has_camera and waypoint.working:
        photo_distance = fixed(mission.robot.trigger_distance_m or 0, 1)
    # The groups are those of `_HEADER`.
    values = [
        *(fixed(lat), fixed(lon), fixed(waypoint.height_m, 2), fixed(bearing_deg, 1), 0, 0),
        *gimbal,
        *_wait_actions(waypoint.wait_s),
        *(0, fixed(waypoint.speed_m_s, 2), 0, 0, 0, 0),
        *(_NO_INTERVAL, photo_distance),
    ]
    return ",".join(map(str, values))


def _arrivals_rad(mission: Mission, rounded: RoundedPlan) -> list[float]:
    """Return the heading to write for each waypoint.

    Litchi turns to a waypoint's heading on the way there, so both ends of a lane get the lane's.
    """
    leaving = headings_rad(mission, rounded)
    arriving = list(leaving)
    for index, waypoint in enumerate(mission.waypoints[:-1]):
        if waypoint.working:
            arriving[index + 1] = leaving[index]
    return arriving


def _wait_actions(wait_s: float) -> list[int]:
    """Return the type and the parameter of all of a waypoint's actions. A long wait takes several."""
    left_ms = math.ceil(wait_s * 1000)
    if left_ms > ACTIONS * LONGEST_WAIT_MS:
        raise InexpressibleError(f"A wait of {wait_s:.0f} s is over the 480 s that a waypoint can hold.")
    values = []
    for _ in range(ACTIONS):
        if left_ms > 0:
            values += [WAIT_ACTION, min(left_ms, LONGEST_WAIT_MS)]
        else:
            values += [_NO_ACTION, 0]
        left_ms -= LONGEST_WAIT_MS
    return values
