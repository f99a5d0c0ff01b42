"""A robot's mission, fence and parameters, as the plan folder has them."""

import json
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.api.replan.fleet import known
from pipeline.base.errors import InputError
from pipeline.io.missions.mavlink import NO_POSITION, Command
from pipeline.io.missions.parameters import ENDINGS
from pipeline.io.store.load import changed_files, load_rounded
from pipeline.link.protocol import EXCLUSION, INCLUSION, UNSET, Item

FORMATS = {"ardupilot": "qgc", "px4": "px4"}


class Mission(NamedTuple):
    file: Path
    vehicle_type: int
    home: tuple[float, float]
    """Latitude and longitude."""
    items: list[Item]
    fence: list[Item]
    parameters: dict[str, float]
    notes: list[str]


def robot_missions(folder: Path, robot: str, sortie: int | None, part: int | None) -> dict[str, Mission]:
    """By autopilot, the one mission that the user means."""
    summary = load_rounded(folder)[1]
    robots = {each["robot"]: each for each in summary["robots"]}
    own, found, changed = robots[known(robot, list(robots))]["folder"], {}, changed_files(folder, summary)
    stem = f"{own}/{own.rpartition('/')[2]}"
    for autopilot, name in FORMATS.items():
        pattern = re.compile(re.escape(stem) + r"(?:-sortie-(\d+))?(?:-part-(\d+))?(?:-px4)?\.plan")
        written = summary["exports"].get(name, {}).get("files", ())
        files = {(int(m[1] or 1), int(m[2] or 1)): m[0] for m in map(pattern.fullmatch, written) if m}
        if files:
            file, parameters = _chosen(files, robot, sortie, part), stem + ENDINGS[autopilot]
            notes = [
                f"{each} has changed since the plan was checked."
                for each in changed
                if each in (file, parameters)
            ]
            notes += ["The plan lists no parameters, so none is compared."] * (
                parameters not in summary["files"]
            )
            found[autopilot] = _read(folder / file, folder / parameters, notes)
    if not found:
        raise InputError(f"{robot!r} has no .plan file. Add one with tamp export --format qgc, or px4.")
    return found


def _chosen(files: dict[tuple[int, int], str], robot: str, *given: int | None) -> str:
    keys = list(files)
    for axis, (word, number) in enumerate(zip(("sortie", "part"), given, strict=True)):
        numbers = sorted({key[axis] for key in keys})
        if (number is None and len(numbers) > 1) or number not in (None, *numbers):
            raise InputError(f"Choose the {word} of {robot!r} with --{word} N, from 1 to {numbers[-1]}.")
        keys = [key for key in keys if number in (None, key[axis])]
    return files[keys[0]]


def _item(frame: int, command: int, params: list[Any]) -> Item:
    x, y = (
        UNSET if each is None else round(each * (1 if frame == NO_POSITION else 1e7)) for each in params[4:6]
    )
    *values, z = (math.nan if each is None else float(each) for each in (*params[:4], params[6]))
    return Item(int(frame), int(command), tuple(values), x, y, z)


def home_item(mission: Mission) -> Item:
    """ArduPilot's item 0, which it replaces by where it is armed."""
    return _item(0, Command.WAYPOINT, [0, 0, 0, 0, *mission.home, 0])


def _read(file: Path, parameters: Path, notes: list[str]) -> Mission:
    try:
        plan = json.loads(file.read_bytes())
        mission, rings = plan["mission"], plan["geoFence"]["polygons"]
        items = [_item(each["frame"], each["command"], each["params"]) for each in mission["items"]]
        fence = [
            _item(
                0,
                INCLUSION if ring["inclusion"] else EXCLUSION,
                [len(ring["polygon"]), 0, 0, 0, *corner, 0],
            )
            for ring in rings
            for corner in ring["polygon"]
        ]
        if not items or plan["geoFence"]["circles"]:
            raise ValueError("it has no items, or has circles in its fence")
        lat, lon = map(float, mission["plannedHomePosition"][:2])
        return Mission(
            file, int(mission["vehicleType"]), (lat, lon), items, fence, _parameters(parameters), notes
        )
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f"{file.name} or its parameters are damaged ({error}). Export them again.") from None


def _parameters(file: Path) -> dict[str, float]:
    lines = file.read_text("utf-8-sig").splitlines() if file.is_file() else []
    rows = filter(None, (line.partition("#")[0].replace(",", " ").split() for line in lines))
    return {name: float(value) for name, value in (row[2:4] if len(row) == 5 else row for row in rows)}
