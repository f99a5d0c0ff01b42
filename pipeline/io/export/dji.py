"""DJI WPML: a `.kmz` with a template to edit and the waylines that are flown."""

import io
import math
import zipfile
from collections.abc import Iterator
from itertools import count
from typing import Any
from xml.etree.ElementTree import Element

from pipeline.base.errors import InexpressibleError
from pipeline.io.export.kml import KML_NAMESPACE
from pipeline.io.files.markup import element, fixed, xml_bytes
from pipeline.io.missions.dji_limits import dji_limit, dji_missions
from pipeline.io.missions.missions import Mission, tool_of
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.settings.keys import MissionParams
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.waypoints import FileLimit

MODELS = {
    "m3e": (77, 0, 66),
    "m3t": (77, 1, 67),
    "m3m": (77, 2, 68),
    "m3d": (91, 0, 80),
    "m3td": (91, 1, 81),
    "m30": (67, 0, 52),
    "m30t": (67, 1, 53),
    **{
        f"{aircraft}-{camera}": (drone, 0, payload)
        for aircraft, drone in (("m300", 60), ("m350", 89))
        for camera, payload in (("h20", 42), ("h20t", 43), ("h20n", 61), ("h30", 82), ("h30t", 83))
    },
    "fly": (68, 0, None),
}
"""DJI's numbers for the aircraft, its variant and its payload."""
MAX_WAYPOINTS, MAX_WAYPOINTS_FLY = 65535, 200

_STOP_AND_TURN = "toPointAndStopWithDiscontinuityCurvature"
_HEADING = {"waypointHeadingMode": "followWayline", "waypointHeadingPathMode": "followBadArc"}
_LOOK_DOWN = {
    "gimbalHeadingYawBase": "north",
    "gimbalRotateMode": "absoluteAngle",
    "gimbalPitchRotateEnable": 1,
    "gimbalPitchRotateAngle": -90,
    "gimbalRollRotateEnable": 0,
    "gimbalRollRotateAngle": 0,
    "gimbalYawRotateEnable": 0,
    "gimbalYawRotateAngle": 0,
    "gimbalRotateTimeEnable": 0,
    "gimbalRotateTime": 0,
    "payloadPositionIndex": 0,
}
_PHOTO = {"payloadPositionIndex": 0, "fileSuffix": "tamp", "useGlobalPayloadLensIndex": 1}


def kmz_limit(settings: MissionParams, robot: Robot) -> FileLimit:
    return dji_limit(settings, MAX_WAYPOINTS_FLY if settings.dji_model.lower() == "fly" else MAX_WAYPOINTS)


def write_dji(rounded: RoundedPlan, notes: list[str]) -> Files:
    settings = rounded.settings
    model = settings.dji_model.lower()
    if model not in MODELS:
        raise InexpressibleError(
            f"there is no --dji-model {settings.dji_model!r}. Choose from {', '.join(MODELS)}"
        )
    files = {}
    for mission in dji_missions(rounded, notes):
        camera = tool_of(mission.robot, settings) == "camera"
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, template in (("template.kml", True), ("waylines.wpml", False)):
                document = _document(mission, MODELS[model], camera=camera, template=template)
                archive.writestr(zipfile.ZipInfo(f"wpmz/{name}"), document, zipfile.ZIP_DEFLATED)
        files[f"{mission.path}-dji.kmz"] = buffer.getvalue()
    return files


def _add(parent: Element, **children: Any) -> None:
    """Add `wpml:` elements in order; a dictionary becomes a nested one."""
    for name, value in children.items():
        if isinstance(value, dict):
            _add(element(parent, f"wpml:{name}"), **value)
        elif value is not None:
            element(parent, f"wpml:{name}", fixed(value, 3) if isinstance(value, float) else value)


def _document(mission: Mission, model: tuple[int, int, int | None], *, camera: bool, template: bool) -> bytes:
    root = Element("kml", {"xmlns": KML_NAMESPACE, "xmlns:wpml": "http://www.dji.com/wpmz/1.0.2"})
    document, first = element(root, "Document"), mission.waypoints[0]
    drone, variant, payload = model
    config = {
        "flyToWaylineMode": "safely",
        # Both goHome and goBack fly straight, through whatever the route went round.
        "finishAction": "autoLand",
        "exitOnRCLost": "goContinue",
        "executeRCLostAction": "hover",
        "takeOffSecurityHeight": max(first.height_m, 1.2),
        "globalTransitionalSpeed": first.speed_m_s,
        "globalRTHHeight": max(2.0, *(each.height_m for each in mission.waypoints)),
        "droneInfo": {"droneEnumValue": drone, "droneSubEnumValue": variant},
        "payloadInfo": payload and {"payloadEnumValue": payload, "payloadPositionIndex": 0},
    }
    _add(document, missionConfig=config)
    folder = element(document, "Folder")
    if template:
        _add(
            folder,
            templateType="waypoint",
            templateId=0,
            waylineCoordinateSysParam={"coordinateMode": "WGS84", "heightMode": "relativeToStartPoint"},
            autoFlightSpeed=mission.robot.speed_m_s,
            globalHeight=mission.robot.height_m,
            gimbalPitchMode="manual",
            globalWaypointHeadingParam=_HEADING,
            globalWaypointTurnMode=_STOP_AND_TURN,
            globalUseStraightLine=1,
        )
    else:
        speed_m_s = mission.robot.speed_m_s
        _add(
            folder,
            templateId=0,
            executeHeightMode="relativeToStartPoint",
            waylineId=0,
            autoFlightSpeed=speed_m_s,
        )

    group_ids = count()
    for index, point in enumerate(mission.waypoints):
        placemark = element(folder, "Placemark")
        element(element(placemark, "Point"), "coordinates", ",".join(map(fixed, point.position)))
        if template:
            _add(
                placemark,
                index=index,
                ellipsoidHeight=point.height_m,
                height=point.height_m,
                useGlobalHeight=0,
                useGlobalSpeed=0,
                waypointSpeed=point.speed_m_s,
                useGlobalHeadingParam=1,
                useGlobalTurnParam=1,
            )
        else:
            _add(
                placemark,
                index=index,
                executeHeight=point.height_m,
                waypointSpeed=point.speed_m_s,
                waypointHeadingParam=_HEADING,
                waypointTurnParam={"waypointTurnMode": _STOP_AND_TURN, "waypointTurnDampingDist": 0},
            )
        _add(placemark, useStraightLine=1)
        for last, distance_m, action, params in _actions(mission, index, camera):
            trigger = "multipleDistance" if distance_m else "reachPoint"
            group = {
                "actionGroupId": next(group_ids),
                "actionGroupStartIndex": index,
                "actionGroupEndIndex": last,
                "actionGroupMode": "sequence",
                "actionTrigger": {"actionTriggerType": trigger, "actionTriggerParam": distance_m},
                "action": {"actionId": 0, "actionActuatorFunc": action, "actionActuatorFuncParam": params},
            }
            _add(placemark, actionGroup=group)
    return xml_bytes(root)


def _actions(mission: Mission, index: int, camera: bool) -> Iterator[tuple[int, float | None, str, Any]]:
    """What begins at a waypoint: its last waypoint, how often it repeats, its name and its parameters."""
    points = mission.waypoints
    if camera and index == 0:
        yield index, None, "gimbalRotate", _LOOK_DOWN
    if points[index].wait_s:
        yield index, None, "hover", {"hoverTime": math.ceil(points[index].wait_s)}
    if camera and points[index].working and not (index and points[index - 1].working):
        last = next(i for i in range(index, len(points)) if not points[i].working)
        yield last, mission.robot.trigger_distance_m, "takePhoto", _PHOTO
