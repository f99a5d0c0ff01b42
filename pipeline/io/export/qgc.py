"""QGroundControl `.plan`, for ArduPilot or PX4, with a geofence."""

import math
from typing import Any

import numpy as np

from pipeline.io.files.markup import json_bytes
from pipeline.io.missions.geofence import robot_fence
from pipeline.io.missions.mavlink import Autopilot, mavlink_missions
from pipeline.io.missions.rounded import Files, RoundedPlan

FIRMWARE_TYPES = {"ardupilot": 3, "px4": 12}
VEHICLE_TYPES: dict[str | None, int] = {"fixed-wing": 1, "multirotor": 2, "boat": 11}
ROVER = 10
# ArduPilot's 70 and 84 points, less what the polygons' own headers take.
FENCE_POINTS = {"px4": 64, "copter": 66, "other": 78}


def write_qgc(rounded: RoundedPlan, notes: list[str], autopilot: Autopilot) -> Files:
    missions = list(mavlink_missions(rounded, notes, autopilot))
    fences = _fences(rounded, notes, autopilot)
    files = {}
    for mission, items in missions:
        robot = mission.robot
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
            "geoFence": {"version": 2, "circles": [], "polygons": fences.get(robot.name, [])},
            "rallyPoints": {"version": 2, "points": []},
        }
        ending = "-px4.plan" if autopilot == "px4" else ".plan"
        files[mission.path + ending] = json_bytes(document, indent=None)
    return files


def _fences(rounded: RoundedPlan, notes: list[str], autopilot: Autopilot) -> dict[str, list[dict[str, Any]]]:
    plan = rounded.plan

    def polygon(ring: np.ndarray, inclusion: bool) -> dict[str, Any]:
        corners = rounded.coordinates.points(ring)[:, ::-1].tolist()
        return {"version": 1, "inclusion": inclusion, "polygon": corners}

    fences, unbounded, left_out = {}, [], []
    for route, region in zip(plan.routes, plan.regions, strict=True):
        if not (rounded.settings.fence and route.sorties):
            continue
        kind = "px4" if autopilot == "px4" else "copter" if route.robot.vehicle == "multirotor" else "other"
        points = rounded.settings.max_fence_points or FENCE_POINTS[kind]
        fence = robot_fence(plan, route, region.shape, points, rounded.settings.fence_margin)
        fences[route.robot.name] = [
            *([] if fence.inclusion is None else [polygon(fence.inclusion, True)]),
            *(polygon(ring, False) for ring in fence.exclusions),
        ]
        unbounded += [repr(route.robot.name)] * (fence.inclusion is None)
        left_out.append(fence.left_out)
    if unbounded:
        notes.append(
            f"The geofence has no outer boundary for {', '.join(unbounded)}: none with few enough points "
            "fits between the path and the edge. Plan with --clearance, or use tamp export --fence-margin."
        )
    if any(left_out):
        notes.append(
            f"Up to {max(left_out)} obstacle(s) a robot do not fit in the geofence. The path avoids "
            "them, but a failsafe return may not. If the controller holds more, use tamp export "
            "--max-fence-points."
        )
    return fences
