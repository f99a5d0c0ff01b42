"""QGroundControl `.plan`, for ArduPilot or PX4, with a geofence."""

import math
from dataclasses import replace
from typing import Any

from pipeline.io.files.markup import json_bytes
from pipeline.io.missions.geofence import Fence, off_route, robot_fence
from pipeline.io.missions.mavlink import Autopilot, mavlink_missions
from pipeline.io.missions.parameters import ENDINGS, ardupilot_file, px4_file
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.model.missions import Mission
from pipeline.model.piloting import has_no_margin
from pipeline.vehicle.route import Route

FIRMWARE_TYPES = {"ardupilot": 3, "px4": 12}
VEHICLE_TYPES: dict[str | None, int] = {"fixed-wing": 1, "multirotor": 2, "boat": 11}
ROVER = 10
FENCE_ROOM = {"px4": (64, math.inf), "copter": (66, 560), "other": (78, 672)}
"""The points and the bytes that a small controller holds."""


def write_qgc(rounded: RoundedPlan, notes: list[str], autopilot: Autopilot) -> Files:
    missions = list(mavlink_missions(rounded, notes, autopilot))
    fences = _fences(rounded, [mission for mission, _ in missions], notes, autopilot)
    files = {}
    for mission, items in missions:
        robot, fence = mission.robot, fences.get((mission.robot.name, mission.sortie))
        lon, lat = mission.waypoints[0].position
        document = {
            "fileType": "Plan",
            "version": 1,
            "groundStation": "tamp-coverage",
            "mission": {
                "version": 2,
                "firmwareType": FIRMWARE_TYPES[autopilot],
                "vehicleType": VEHICLE_TYPES.get(robot.vehicle, ROVER),
                # These only feed the ground station's estimate, and Mission Planner reads them as integers.
                "cruiseSpeed": math.ceil(robot.speed_m_s),
                "hoverSpeed": math.ceil(robot.speed_m_s),
                "globalPlanAltitudeMode": 1,
                "plannedHomePosition": [lat, lon, 0],
                "items": [
                    {
                        "type": "SimpleItem",
                        "doJumpId": number,
                        "command": int(item.command),
                        "frame": item.frame,
                        "params": item.params,
                        "autoContinue": True,
                    }
                    for number, item in enumerate(items, 1)
                ],
            },
            "geoFence": {"version": 2, "circles": [], "polygons": _polygons(fence, rounded) if fence else []},
            "rallyPoints": {"version": 2, "points": []},
        }
        ending = "-px4.plan" if autopilot == "px4" else ".plan"
        files[mission.path + ending] = json_bytes(document, indent=None)
        folder = mission.path.rpartition("/")[0]
        own = [each for (name, _), each in fences.items() if name == robot.name]
        fence = min(own, key=lambda each: each.spare_m, default=None)
        files[f"{folder}/{folder.rpartition('/')[2]}{ENDINGS[autopilot]}"] = (
            px4_file(mission, fence) if autopilot == "px4" else ardupilot_file(mission, fence)
        )
    return files


def _polygons(fence: Fence, rounded: RoundedPlan) -> list[dict[str, Any]]:
    return [
        {
            "version": 1,
            "inclusion": ring is fence.inclusion,
            "polygon": rounded.coordinates.points(ring)[:, ::-1].tolist(),
        }
        for ring in (fence.inclusion, *fence.exclusions)
        if ring is not None
    ]


def _fences(
    rounded: RoundedPlan, missions: list[Mission], notes: list[str], autopilot: Autopilot
) -> dict[tuple[str, int], Fence]:
    """By a robot's name and a sortie's index. The sorties between two moves share one."""
    plan, settings = rounded.plan, rounded.settings
    fences: dict[tuple[str, int], Fence] = {}
    unbounded, tight, left_out = [], [], []
    stays = [
        (*each, stay) for each in zip(plan.routes, plan.regions, strict=True) for stay in each[0].stays()
    ]
    for route, region, stay in stays if settings.fence else ():
        robot = route.robot
        kind = "px4" if autopilot == "px4" else "copter" if robot.vehicle == "multirotor" else "other"
        points, most = (
            (settings.max_fence_points, math.inf) if settings.max_fence_points else FENCE_ROOM[kind]
        )
        tracking_m = replace(robot, autopilot=autopilot).pace.tracking_m
        beyond = [
            line
            for each in missions
            if each.robot.name == robot.name and each.sortie in stay and len(each.waypoints) > 1
            for line in off_route(each)
        ]
        fence = robot_fence(
            plan,
            Route(robot, route.sorties[stay.start : stay.stop]),
            region.shape,
            tracking_m,
            points,
            max_bytes=most,
            margin_m=settings.fence_margin,
            beyond=beyond,
        )
        fences |= {(robot.name, number): fence for number in stay}
        # `write_formats` has one line for all that the abstract robot lacks.
        if not has_no_margin(robot, plan.job.clearance):
            unbounded += [repr(robot.name)] * (fence.inclusion is None)
            tight += [repr(robot.name)] * (fence.spare_m < 0)
            left_out.append(fence.left_out)
    if tight:
        notes.append(
            f"The path of {', '.join(dict.fromkeys(tight))} is nearer your fence than its autopilot may "
            "stray, so it may trip. The fence is kept all the same. Plan with more --clearance."
        )
    if unbounded:
        notes.append(
            f"The geofence has no outer boundary for {', '.join(dict.fromkeys(unbounded))}: none with few "
            "enough points fits within the edge and leaves the autopilot room to stray. Plan with more "
            "--clearance, or use tamp export --fence-margin."
        )
    if any(left_out):
        notes.append(
            f"Up to {max(left_out)} obstacle(s) a robot are left out of the geofence, for want of room in "
            "the controller or beside the path. The path avoids them, but a failsafe return may not. If the "
            "controller holds more, use tamp export --max-fence-points."
        )
    return fences
