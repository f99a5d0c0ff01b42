"""QGroundControl `.plan`, for ArduPilot or PX4, with a geofence."""

import math
from dataclasses import replace
from typing import Any

from pipeline.io.files.markup import json_bytes
from pipeline.io.missions.geofence import Fence, off_route, robot_fence
from pipeline.io.missions.mavlink import Autopilot, mavlink_missions
from pipeline.io.missions.missions import Mission
from pipeline.io.missions.parameters import ENDINGS, ardupilot_file, px4_file
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.model.piloting import has_no_margin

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
        robot, fence = mission.robot, fences.get(mission.robot.name)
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
        files[f"{folder}/{folder.rpartition('/')[2]}{ENDINGS[autopilot]}"] = (
            px4_file(mission, fence, rounded.settings)
            if autopilot == "px4"
            else ardupilot_file(mission, fence)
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
) -> dict[str, Fence]:
    plan, settings = rounded.plan, rounded.settings
    fences, unbounded, left_out = {}, [], []
    for route, region in zip(plan.routes, plan.regions, strict=True):
        if not (settings.fence and route.sorties):
            continue
        robot = route.robot
        kind = "px4" if autopilot == "px4" else "copter" if robot.vehicle == "multirotor" else "other"
        points, most = (
            (settings.max_fence_points, math.inf) if settings.max_fence_points else FENCE_ROOM[kind]
        )
        tracking_m = replace(robot, autopilot=autopilot).pace.tracking_m
        beyond = [
            line
            for each in missions
            if each.robot.name == robot.name and len(each.waypoints) > 1
            for line in off_route(each)
        ]
        fences[robot.name] = fence = robot_fence(
            plan,
            route,
            region.shape,
            tracking_m,
            points,
            max_bytes=most,
            margin_m=settings.fence_margin,
            beyond=beyond,
        )
        # `write_formats` has one line for all that the abstract robot lacks.
        if not has_no_margin(robot, plan.job.clearance):
            unbounded += [repr(robot.name)] * (fence.inclusion is None)
            left_out.append(fence.left_out)
    if unbounded:
        notes.append(
            f"The geofence has no outer boundary for {', '.join(unbounded)}: none with few enough points "
            "fits within the edge and leaves the autopilot room to stray. Plan with more --clearance, or "
            "use tamp export --fence-margin."
        )
    if any(left_out):
        notes.append(
            f"Up to {max(left_out)} obstacle(s) a robot are left out of the geofence, for want of room in "
            "the controller or beside the path. The path avoids them, but a failsafe return may not. If the "
            "controller holds more, use tamp export --max-fence-points."
        )
    return fences
