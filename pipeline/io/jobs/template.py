"""A commented job file to start from."""

from __future__ import annotations

import json
from typing import Any

from pipeline.settings.presets import vehicle_preset
from pipeline.vehicle.robot import AIRCRAFT

__all__ = ["job_template"]

# (key, an example or the default, what it means)
_Line = tuple[str, Any, str]

_SITE: list[_Line] = [
    ("area", "field.geojson", "the ground to cover, if the command does not name it"),
    ("obstacles", ["obstacles.geojson"], "files of more things to keep out of"),
    ("clearance", 1.0, "metres kept from obstacles and the boundary"),
    ("may_leave", False, "whether turns and transit may run outside the area"),
    ("starts", [[8.541, 47.376]], "[LON, LAT]: one for all robots, or one for each"),
]
_MACHINE: list[_Line] = [
    ("robots", 2, "how many there are"),
    ("swath", 4.0, "the tool's width in metres"),
    ("speed", 2.0, "m/s at work"),
    ("transit_speed", 3.0, "m/s to and from the work; the speed if left out"),
    ("turn_time", 6.0, "seconds lost in each half turn"),
    ("turn_radius", 0.0, "the tightest curve in metres; 0 turns on the spot"),
    ("headland_passes", 2, "passes round the edges; as many as the radius needs if left out"),
]
_ON_THE_GROUND: list[_Line] = [("reverse", True, "whether turns may use reverse gear")]
_FLIGHT: list[_Line] = [
    ("height", 40.0, "metres above the ground"),
    ("climb_rate", 2.5, "m/s, up and down"),
    ("ceiling", 120.0, "no transit height is put above this"),
    ("dem", "terrain.tif", "follow this terrain"),
    ("terrain_tolerance", 3.0, "metres that the height may be off; more means fewer waypoints"),
]
_CAMERA: list[_Line] = [
    ("camera", "1-inch-20mp", "sets the swath and the trigger distance: delete swath above"),
    ("side_overlap", "70%", "between lanes"),
    ("front_overlap", "80%", "between pictures"),
]
_DAY: list[_Line] = [
    ("endurance", "2h", 'on one battery or tank, or "unlimited"'),
    ("reserve", "15%", "of the endurance is never planned for"),
    ("swap_time", "3min", "at the start, between sorties"),
    ("separation", 10.0, "metres kept between robots"),
]
_PLAN: list[_Line] = [
    ("balance", "time", 'what is made equal: "time", "area" or "weight"'),
    ("heading", 90.0, "force the lanes' compass bearing"),
    ("formats", ["qgc", "kml"], "the files to write; 'tamp export --help' lists them"),
    ("seed", 0, "the same input and seed give the same files"),
]
_FLEET = """\
# Machines that differ: delete `robots`, and give each a table with its own values. Tables come last.
# [[fleet]]
# name = "north"
# speed = 3.0
# start = [8.541, 47.376]
"""


def job_template(vehicle: str | None = None, **values: Any) -> str:
    """The text of a job file for a vehicle, or for the default robot.

    The preset's keys and `values` are set. The others that suit the vehicle are commented out.
    """
    flies = vehicle in AIRCRAFT
    chosen = {"robots": 2, "swath": 4.0} | (vehicle_preset(vehicle) if vehicle else {}) | values
    sections = {
        "The site": _SITE,
        "The machines": _MACHINE if flies else _MACHINE + _ON_THE_GROUND,
        **({"Flight": _FLIGHT, "Camera": _CAMERA} if flies else {}),
        "The day": _DAY,
        "The plan": _PLAN,
    }
    lines = [
        "# Plan with: tamp plan AREA --config THIS_FILE --out DIR",
        "# Flags beat this file. File names are relative to it. Remove a line's # to use it.",
    ]
    if vehicle:
        lines += ["# The figures are typical ones: put in your own machine's.", "", f'vehicle = "{vehicle}"']
    for title, keys in sections.items():
        lines += ["", f"## {title}"]
        for key, example, meaning in keys:
            setting = f"{'' if key in chosen else '# '}{key} = {json.dumps(chosen.get(key, example))}"
            lines.append(f"{setting:<36}  # {meaning}")
    return "\n".join([*lines, "", _FLEET])
