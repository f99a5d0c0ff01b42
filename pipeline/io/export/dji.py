"""DJI WPML: a `.kmz` with a template to edit and the waylines that are flown."""

import io
import math
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, pairwise
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from pipeline.base.errors import InexpressibleError
from pipeline.io.export.kml import KML_NAMESPACE
from pipeline.io.files.markup import element, fixed, xml_bytes
from pipeline.io.missions.dji_limits import SHORTEST_STEP_M, check_dji, dji_limit, dji_missions
from pipeline.io.missions.missions import distance_m, divided
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.model.missions import Mission
from pipeline.model.tools import tool_of
from pipeline.settings.keys import MissionParams
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.waypoints import FileLimit


class Model(NamedTuple):
    """DJI's numbers for the aircraft, its variant and its payload."""

    drone: int
    variant: int
    payload: int | None
    lens: str | None = None
    """Which stores the photos, where there is a choice. `visable` is DJI's spelling."""
    version: str = "1.0.2"


MODELS = {
    "m3e": Model(77, 0, 66),
    "m3t": Model(77, 1, 67, "wide"),
    "m3m": Model(77, 2, 68, "visable,narrow_band"),
    "m3d": Model(91, 0, 80, "wide"),
    "m3td": Model(91, 1, 81, "wide"),
    "m4e": Model(99, 0, 88, "visable", "1.0.6"),
    "m4t": Model(99, 1, 89, "visable", "1.0.6"),
    "m4d": Model(100, 0, 98, "visable", "1.0.6"),
    "m4td": Model(100, 1, 99, "visable", "1.0.6"),
    "m30": Model(67, 0, 52, "wide"),
    "m30t": Model(67, 1, 53, "wide"),
    **{
        f"{aircraft}-{camera}": Model(drone, 0, payload, "wide")
        for aircraft, drone in (("m300", 60), ("m350", 89))
        for camera, payload in (("h20", 42), ("h20t", 43), ("h20n", 61), ("h30", 82), ("h30t", 83))
    },
    "fly": Model(68, 0, None),
}
FLY = MODELS["fly"]
"""DJI Fly runs no interval trigger, so there each photo has a waypoint."""
MAX_WAYPOINTS, MAX_WAYPOINTS_FLY = 65535, 200

_STOP_AND_TURN, PASS_THROUGH = (
    "toPointAndStopWithDiscontinuityCurvature",
    "toPointAndPassWithContinuityCurvature",
)
_HEADING = {
    "waypointHeadingMode": "followWayline",
    "waypointHeadingAngle": 0,
    "waypointPoiPoint": "0.000000,0.000000,0.000000",
    "waypointHeadingAngleEnable": 0,
    "waypointHeadingPathMode": "followBadArc",
    "waypointHeadingPoiIndex": 0,
}


def _photo_step_m(robot: Robot, settings: MissionParams) -> float:
    """The longest step of a work leg that leaves out no photo."""
    at_waypoints = settings.dji_model.lower() == "fly" and tool_of(robot).kind == "camera"
    return (at_waypoints and robot.trigger_distance_m) or math.inf


def kmz_limit(settings: MissionParams, robot: Robot) -> FileLimit:
    limit = dji_limit(settings, MAX_WAYPOINTS_FLY if settings.dji_model.lower() == "fly" else MAX_WAYPOINTS)
    return limit._replace(work_step_m=_photo_step_m(robot, settings))


def _model(settings: MissionParams) -> Model:
    if settings.dji_model.lower() not in MODELS:
        raise InexpressibleError(
            f"There is no DJI model {settings.dji_model!r}.",
            f"Set `dji_model` to one of {', '.join(MODELS)}.",
        )
    return MODELS[settings.dji_model.lower()]


def check_kmz(settings: MissionParams, robot: Robot) -> None:
    """Refuse a robot that the chosen model could not fly, whatever its route."""
    _model(settings)
    check_dji(settings, robot)
    step_m = _photo_step_m(robot, settings)
    if step_m < 2 * SHORTEST_STEP_M:
        raise InexpressibleError(f"DJI Fly cannot take a photo every {step_m:.1f} m.", "Raise the `height`.")


def write_dji(rounded: RoundedPlan, notes: list[str]) -> Files:
    settings = rounded.settings
    model = _model(settings)
    files = {}
    for mission in dji_missions(rounded, notes):
        check_kmz(settings, mission.robot)
        camera = mission.tool.kind == "camera"
        step_m = _photo_step_m(mission.robot, settings)
        points = divided(mission.waypoints, rounded, work_m=step_m)
        corners = set(mission.waypoints)
        passed = [point not in corners for point in points]
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, template in (("template.kml", True), ("waylines.wpml", False)):
                document = _document(replace(mission, waypoints=points), passed, model, camera, template)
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


def _config(mission: Mission, model: Model) -> dict[str, Any]:
    first, newer = mission.waypoints[0], 0 if model.version > FLY.version else None
    payload = {"payloadEnumValue": model.payload, "payloadSubEnumValue": newer, "payloadPositionIndex": 0}
    return {
        "flyToWaylineMode": "safely",
        # Both goHome and goBack fly straight, through whatever the route went round.
        "finishAction": "autoLand",
        "exitOnRCLost": "goContinue",
        "executeRCLostAction": "hover",
        "takeOffSecurityHeight": max(first.height_m, 1.2),
        "globalTransitionalSpeed": first.speed_m_s,
        "globalRTHHeight": max(2.0, *(each.height_m for each in mission.waypoints)),
        "droneInfo": {"droneEnumValue": model.drone, "droneSubEnumValue": model.variant},
        "waylineAvoidLimitAreaMode": newer,
        "payloadInfo": model.payload and payload,
    }


def _document(mission: Mission, passed: list[bool], model: Model, camera: bool, template: bool) -> bytes:
    """`passed` tells the waypoints that it flies through without stopping."""
    root = Element("kml", {"xmlns": KML_NAMESPACE, "xmlns:wpml": f"http://www.dji.com/wpmz/{model.version}"})
    document, robot, points = element(root, "Document"), mission.robot, mission.waypoints
    _add(document, missionConfig=_config(mission, model))
    folder = element(document, "Folder")
    if template:
        _add(
            folder,
            templateType="waypoint",
            templateId=0,
            waylineCoordinateSysParam={"coordinateMode": "WGS84", "heightMode": "relativeToStartPoint"},
            autoFlightSpeed=robot.speed_m_s,
            globalHeight=robot.height_m,
            caliFlightEnable=0,
            gimbalPitchMode="manual",
            globalWaypointHeadingParam=_HEADING | {"waypointHeadingAngleEnable": None},
            globalWaypointTurnMode=_STOP_AND_TURN,
            globalUseStraightLine=1,
        )
    else:
        steps = [(distance_m(a, b), a.speed_m_s) for a, b in pairwise(points)]
        _add(
            folder,
            templateId=0,
            executeHeightMode="relativeToStartPoint",
            waylineId=0,
            distance=sum(length_m for length_m, _ in steps),
            duration=sum(length_m / speed_m_s for length_m, speed_m_s in steps),
            autoFlightSpeed=robot.speed_m_s,
        )
        if camera and model != FLY:  # These run again when an interrupted route resumes.
            _add(folder, startActionGroup={"action": _action("gimbalRotate", _aim(robot, model))})
    group_ids = count()
    for index, point in enumerate(points):
        placemark = element(folder, "Placemark")
        element(element(placemark, "Point"), "coordinates", ",".join(map(fixed, point.position)))
        turn = {
            "waypointTurnMode": PASS_THROUGH if passed[index] else _STOP_AND_TURN,
            "waypointTurnDampingDist": 0,
        }
        if template:
            _add(
                placemark,
                index=index,
                ellipsoidHeight=point.height_m,
                height=point.height_m,
                useGlobalHeight=0,
            )
            _add(placemark, useGlobalSpeed=0, waypointSpeed=point.speed_m_s, useGlobalHeadingParam=1)
            _add(
                placemark,
                useGlobalTurnParam=int(not passed[index]),
                waypointTurnParam=turn if passed[index] else None,
            )
        else:
            _add(placemark, index=index, executeHeight=point.height_m, waypointSpeed=point.speed_m_s)
            _add(placemark, waypointHeadingParam=_HEADING, waypointTurnParam=turn)
        _add(placemark, useStraightLine=1)
        for last, every_m, action in _actions(mission, index, model, camera):
            trigger = "multipleDistance" if every_m else "reachPoint"
            group = {
                "actionGroupId": next(group_ids),
                "actionGroupStartIndex": index,
                "actionGroupEndIndex": last,
                "actionGroupMode": "sequence",
                "actionTrigger": {"actionTriggerType": trigger, "actionTriggerParam": every_m},
                "action": action,
            }
            _add(placemark, actionGroup=group)
        _add(placemark, isRisky=0, waypointWorkType=None if template else 0)
    if template and model.payload:
        _add(folder, payloadParam={"payloadPositionIndex": 0, "imageFormat": model.lens})
    return xml_bytes(root)


def _action(name: str, params: dict[str, Any]) -> dict[str, Any]:
    return {"actionId": 0, "actionActuatorFunc": name, "actionActuatorFuncParam": params}


def _aim(robot: Robot, model: Model) -> dict[str, Any]:
    return {
        "gimbalHeadingYawBase": "aircraft" if model == FLY else "north",
        "gimbalRotateMode": "absoluteAngle",
        "gimbalPitchRotateEnable": 1,
        "gimbalPitchRotateAngle": f"{robot.gimbal_pitch_deg:g}",
        "gimbalRollRotateEnable": 0,
        "gimbalRollRotateAngle": 0,
        "gimbalYawRotateEnable": 0,
        "gimbalYawRotateAngle": 0,
        "gimbalRotateTimeEnable": 0,
        "gimbalRotateTime": 0,
        "payloadPositionIndex": 0,
    }


def _actions(
    mission: Mission, index: int, model: Model, camera: bool
) -> Iterator[tuple[int, float | None, Any]]:
    """What begins at a waypoint: its last waypoint, how often it repeats, and the action."""
    points, was_working = mission.waypoints, index > 0 and mission.waypoints[index - 1].working
    lens = {"useGlobalPayloadLensIndex": int(bool(model.lens)), "payloadLensIndex": model.lens}
    photo = _action("takePhoto", {"payloadPositionIndex": 0, "fileSuffix": "tamp", **lens})
    if camera and index == 0:
        yield index, None, _action("gimbalRotate", _aim(mission.robot, model))
    if points[index].wait_s:
        yield index, None, _action("hover", {"hoverTime": math.ceil(points[index].wait_s)})
    if camera and model == FLY and (points[index].working or was_working):
        yield index, None, photo
    elif camera and points[index].working and not was_working:
        last = next(i for i in range(index, len(points)) if not points[i].working)
        yield last, mission.robot.trigger_distance_m, photo
