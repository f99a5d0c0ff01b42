"""QGroundControl `.plan`, for ArduPilot or PX4, with a geofence."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pipeline.io.files.markup import json_bytes
from pipeline.io.missions.geofence import robot_fence
from pipeline.io.missions.mavlink import Autopilot, mavlink_missions
from pipeline.io.missions.rounded import Files, Written

FIRMWARE_TYPES = {"ardupilot": 3, "px4": 12}
VEHICLE_TYPES: dict[str | None, int] = {"fixed-wing": 1, "multirotor": 2, "boat": 11}
ROVER = 10
# ArduPilot's 70 and 84 points, less what the polygons' own headers take.
FENCE_POINTS = {"px4": 64, "copter": 66, "other": 78}


def write_qgc(written: Written, autopilot: Autopilot) -> Files:
    missions = list(mavlink_missions(written, autopilot))
    fences = _fences(written, autopilot)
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


def _fences(written: Written, autopilot: Autopilot) -> dict[str, list[dict[str, Any]]]:
    plan = written.plan

    def polygon(ring: np.ndarray, inclusion: bool) -> dict[str, Any]:
        corners = written.coordinates.points(ring)[:, ::-1].tolist()
        return {"version": 1, "inclusion": inclusion, "polygon": corners}

    fences, unbounded, left_out = {}, [], []
    for route, region in zip(plan.routes, plan.regions, strict=True):
        if not (plan.job.fence and route.sorties):
            continue
        kind = "px4" if autopilot == "px4" else "copter" if route.robot.vehicle == "multirotor" else "other"
        fence = robot_fence(plan, route, region.shape, plan.job.max_fence_points or FENCE_POINTS[kind])
        fences[route.robot.name] = [
            *([] if fence.inclusion is None else [polygon(fence.inclusion, True)]),
            *(polygon(ring, False) for ring in fence.exclusions),
        ]
        unbounded += [repr(route.robot.name)] * (fence.inclusion is None)
        left_out.append(fence.left_out)
    if unbounded:
        written.notes.append(
            f"The geofence has no outer boundary for {', '.join(unbounded)}: none with few enough points "
            "fits between the path and the edge. Plan with --clearance, or use tamp export --fence-margin."
        )
    if any(left_out):
        written.notes.append(
            f"Up to {max(left_out)} obstacle(s) a robot do not fit in the geofence. The path avoids "
            "them, but a failsafe return may not. If the controller holds more, use tamp export "
            "--max-fence-points."
        )
    return fences
