"""Read a robot's mission, fence and parameters from its files in a plan folder, ready to be uploaded."""

import json
import re
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.api.replan.fleet import known
from pipeline.base.errors import InputError
from pipeline.base.notice import Notice
from pipeline.io.missions.mavlink import Command
from pipeline.io.missions.parameters import ENDINGS
from pipeline.io.store.load import changed_files, load_rounded
from pipeline.link.items import EXCLUSION, INCLUSION, Item, item_of

FORMATS = {"ardupilot": "qgc", "px4": "px4"}
"""The export format that holds each autopilot's .plan files."""
_MAV_FRAME_GLOBAL = 0
_PLAN_FILE_ENDING = r"(?:-sortie-(?P<sortie>\d+))?(?:-part-(?P<part>\d+))?(?:-px4)?\.plan"
_QGC_PARAMETER_COLUMNS = 5
"""QGroundControl's row is: system, component, name, value, type. Mission Planner's is: name, value."""


class MissionFile(NamedTuple):
    """One .plan file, with the parameters that it needs."""

    file: Path
    vehicle_type: int
    """As MAVLink's MAV_TYPE numbers it."""
    home: tuple[float, float]
    """Latitude and longitude."""
    items: list[Item]
    fence: list[Item]
    parameters: dict[str, float]
    notes: list[str]
    """Warnings about the files."""


class _PlanFile(NamedTuple):
    sortie: int
    part: int
    name: str


def robot_missions(folder: Path, robot: str, sortie: int | None, part: int | None) -> dict[str, MissionFile]:
    """Return the mission that the user means, once for each autopilot that the folder has it for.

    `sortie` and `part` count from 1. Each may be None where there is only one to choose from.
    """
    _, summary = load_rounded(folder)
    robots = {entry["robot"]: entry for entry in summary["robots"]}
    robot_folder = robots[known(robot, list(robots))]["folder"]
    # A robot's files are named after its folder, as in robots/ada/ada.plan.
    stem = f"{robot_folder}/{robot_folder.rpartition('/')[2]}"
    changed = changed_files(folder, summary)

    missions = {}
    for autopilot, export_format in FORMATS.items():
        exported = summary["exports"].get(export_format, {}).get("files", ())
        plan_files = _plan_files(exported, stem)
        if not plan_files:
            continue
        plan_name = _choose_file(plan_files, robot, sortie, part)
        parameters_name = stem + ENDINGS[autopilot]
        notes = _file_warnings(plan_name, parameters_name, changed, summary["files"])
        missions[autopilot] = _read_mission(folder / plan_name, folder / parameters_name, notes)
    if not missions:
        raise InputError(
            f"{robot!r} has no .plan file.", "Export the plan with `formats` set to qgc or px4.", robot=robot
        )
    return missions


def home_item(mission: MissionFile) -> Item:
    """Return ArduPilot's item 0, the home position. ArduPilot replaces it by where the vehicle is armed."""
    lat, lon = mission.home
    return item_of(_MAV_FRAME_GLOBAL, Command.WAYPOINT, [0, 0, 0, 0, lat, lon, 0])


def _plan_files(names: Iterable[str], stem: str) -> list[_PlanFile]:
    """Pick out the .plan files whose names begin with `stem`, and number each by its sortie and part."""
    pattern = re.compile(re.escape(stem) + _PLAN_FILE_ENDING)
    files = []
    for name in names:
        match = pattern.fullmatch(name)
        if match:
            files.append(_PlanFile(int(match["sortie"] or 1), int(match["part"] or 1), name))
    return files


def _choose_file(files: list[_PlanFile], robot: str, sortie: int | None, part: int | None) -> str:
    """Return the name of the file for this part of this sortie."""
    sortie = _choose_number("sortie", sortie, {file.sortie for file in files}, robot)
    names_by_part = {file.part: file.name for file in files if file.sortie == sortie}
    part = _choose_number("part", part, set(names_by_part), robot)
    return names_by_part[part]


def _choose_number(setting: str, given: int | None, numbers: set[int], robot: str) -> int:
    """Return the number that was given for a sortie or a part, or the only one if none was given."""
    if given is None and len(numbers) == 1:
        return min(numbers)
    if given is not None and given in numbers:
        return given
    if given is None:
        text = f"{robot!r} has several {setting}s."
    else:
        text = f"{robot!r} has no {setting} {given}."
    raise InputError(text, f"Choose one with `{setting}`, from 1 to {max(numbers)}.", robot=robot)


def _file_warnings(
    plan_name: str, parameters_name: str, changed: Iterable[str], listed: Container[str]
) -> list[str]:
    """Warn if a mission's files were edited after the check, or if it has no file of parameters."""
    notes: list[str] = []
    for name in changed:
        if name in (plan_name, parameters_name):
            notes.append(Notice("changed-file", f"{name} has changed since the plan was checked."))
    if parameters_name not in listed:
        notes.append(Notice("no-parameters", "The plan lists no parameters, so none is compared."))
    return notes


def _read_mission(file: Path, parameters_file: Path, notes: list[str]) -> MissionFile:
    try:
        plan = json.loads(file.read_bytes())
        mission = plan["mission"]
        polygons = plan["geoFence"]["polygons"]
        items = [item_of(entry["frame"], entry["command"], entry["params"]) for entry in mission["items"]]
        fence = [item for polygon in polygons for item in _fence_items(polygon)]
        if not items or plan["geoFence"]["circles"]:
            raise ValueError("it has no items, or has circles in its fence")
        lat, lon = map(float, mission["plannedHomePosition"][:2])
        return MissionFile(
            file=file,
            vehicle_type=int(mission["vehicleType"]),
            home=(lat, lon),
            items=items,
            fence=fence,
            parameters=_read_parameters(parameters_file),
            notes=notes,
        )
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f"{file.name} or its parameters are damaged ({error}). Export them again.") from None


def _fence_items(polygon: dict[str, Any]) -> list[Item]:
    """Return an item for each corner of a fence's polygon. Each carries the number of the corners."""
    command = INCLUSION if polygon["inclusion"] else EXCLUSION
    corners = polygon["polygon"]
    return [item_of(_MAV_FRAME_GLOBAL, command, [len(corners), 0, 0, 0, *corner, 0]) for corner in corners]


def _read_parameters(file: Path) -> dict[str, float]:
    """Read a parameter file of Mission Planner or QGroundControl. A missing file has no parameters."""
    if not file.is_file():
        return {}
    parameters = {}
    for line in file.read_text("utf-8-sig").splitlines():
        without_comment = line.partition("#")[0]
        words = without_comment.replace(",", " ").split()
        if not words:
            continue
        if len(words) == _QGC_PARAMETER_COLUMNS:
            _, _, name, value, _ = words
        else:
            name, value = words
        parameters[name] = float(value)
    return parameters
