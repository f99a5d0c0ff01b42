"""Litchi waypoint CSV."""

import math

from pipeline.base.errors import InexpressibleError
from pipeline.io.files.markup import fixed
from pipeline.io.missions.dji_limits import dji_limit, dji_missions
from pipeline.io.missions.missions import headings_rad
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.model.missions import Mission
from pipeline.settings.keys import MissionParams
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.waypoints import FileLimit

MAX_WAYPOINTS = 99
ACTIONS = 15
LONGEST_WAIT_MS = 32_000
_HEADER = [
    *("latitude", "longitude", "altitude(m)", "heading(deg)", "curvesize(m)", "rotationdir"),
    *("gimbalmode", "gimbalpitchangle"),
    *(f"action{part}{number}" for number in range(1, ACTIONS + 1) for part in ("type", "param")),
    *("altitudemode", "speed(m/s)", "poi_latitude", "poi_longitude", "poi_altitude(m)", "poi_altitudemode"),
    *("photo_timeinterval", "photo_distinterval"),
]


def litchi_limit(settings: MissionParams, robot: Robot) -> FileLimit:
    return dji_limit(settings, MAX_WAYPOINTS)


def write_litchi(rounded: RoundedPlan, notes: list[str]) -> Files:
    files = {}
    for mission in dji_missions(rounded, notes):
        camera = mission.tool.kind == "camera"
        rows = [",".join(_HEADER)]
        for point, heading in zip(mission.waypoints, _arrivals_rad(mission, rounded), strict=True):
            row = [
                *map(fixed, point.position[::-1]),
                fixed(point.height_m, 2),
                fixed(round(90 - math.degrees(heading), 1) % 360, 1),
                *(0, 0),
                *((2, round(mission.robot.gimbal_pitch_deg)) if camera else (0, 0)),
                *_wait_actions(point.wait_s),
                *(0, fixed(point.speed_m_s, 2), 0, 0, 0, 0, -1),
                fixed(mission.robot.trigger_distance_m or 0, 1) if camera and point.working else -1,
            ]
            rows.append(",".join(map(str, row)))
        files[f"{mission.path}-litchi.csv"] = "\n".join([*rows, ""]).encode()
    return files


def _arrivals_rad(mission: Mission, rounded: RoundedPlan) -> list[float]:
    """Litchi turns to a waypoint's heading on the way there, so both ends of a lane get the lane's."""
    leaving, points = headings_rad(mission, rounded), mission.waypoints
    after_work = [False, *(point.working for point in points[:-1])]
    return [leaving[index - worked] for index, worked in enumerate(after_work)]


def _wait_actions(wait_s: float) -> list[int]:
    wait_ms = math.ceil(wait_s * 1000)
    if wait_ms > ACTIONS * LONGEST_WAIT_MS:
        raise InexpressibleError(f"A wait of {wait_s:.0f} s is over the 480 s that a waypoint can hold.")
    left_ms = (wait_ms - number * LONGEST_WAIT_MS for number in range(ACTIONS))
    return [value for ms in left_ms for value in ((0, min(ms, LONGEST_WAIT_MS)) if ms > 0 else (-1, 0))]
