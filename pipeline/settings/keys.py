"""The schema: every job key, once. Checks, flags, help, the template and the page of keys come from it.

Users see one flat set of keys. A stage gets only its own group of them, from `Job.part`.
Nothing here imports pydantic, so that `tamp --help` starts at once.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

from pipeline.base.durations import parse_duration
from pipeline.settings import values

Point = tuple[float, float]
Parser = Callable[[Any], Any]

_PARSERS: dict[str, Parser] = {"TIME": parse_duration, "SHARE": values.fraction, "FILE": values.file}


class Key(NamedTuple):
    unit: str
    help: str
    usual: Any
    """The value that holds if neither the user nor a preset gives one."""
    example: Any
    """With one, the key is in the template of `tamp init`. A machine key's usual value serves as one."""
    to: str
    """A machine key's attribute in `Robot`, if that is not the key and its unit, as in `swath_m`."""
    parse: Parser | None
    bounds: dict[str, Any]
    choices: tuple[str, ...] = ()

    def parsed(self, value: Any) -> Any:
        return self.parse(value) if self.parse and value is not None else value

    @property
    def usual_text(self) -> str:
        return "" if self.usual in (None, (), ...) else f"{self.usual}".lower().removesuffix(".0")


def key(unit: str, text: str, default: Any = None, /, **more: Any) -> Any:
    """A row of the schema. `more` has the other fields of `Key`, and pydantic's bounds such as `gt`."""
    usual, parse = more.pop("usual", default), more.pop("parse", _PARSERS.get(unit))
    example = more.pop("example", usual if default is None else None)
    about = Key(unit, text, usual, example, more.pop("to", ""), parse, more)
    return field(default=default, metadata={"key": about})


@dataclass(frozen=True)
class SourceKeys:
    """The site"""

    area: str | None = key("FILE", "The ground to cover; its holes are obstacles.", example="field.geojson")
    obstacles: tuple[str, ...] = key("FILE", "More obstacles.", (), parse=values.files, example=["sheds.kml"])
    where: str | None = key('"COLUMN = VALUE"', "Choose features of the area's file.")
    layer: str | None = key("NAME", "Choose a layer of the area's file.")
    crs: str | None = key("CRS", "Where a file has none or a wrong one; local is metres.", parse=values.crs)
    origin: Point | None = key("LON,LAT", "Where on Earth 0,0 of a site in local metres lies.")
    obstacle_radius: float | None = key("METRES", "Widens points and lines to obstacles.", gt=0, le=100_000)
    margin: float = key("METRES", "Worked past the boundary, never into an obstacle.", 0.0, ge=0, le=100_000)
    corridor_width: float | None = key("METRES", "Round centre lines that have no width.", gt=0, le=100_000)
    dem: str | None = key("FILE", "Elevations, for slopes and for aircraft.", example="terrain.tif")
    dem_unit: Literal["m", "ft"] | None = key("UNIT", "Of its heights, where the raster does not say.")
    slope_cost: float = key("X", "A metre takes 1 + this x rise over run times as long.", 0.0, ge=0, le=1000)
    max_slope: float | None = key("DEGREES", "Steeper ground is an obstacle.", gt=0, lt=90)
    cost_raster: str | None = key("FILE", "How many times longer each spot takes.")
    zones: str | None = key("FILE", "Polygons with a cost column.")
    cost_column: str = key("NAME", "That column.", "cost")
    no_go: str | None = key("FILE", "A raster mask of forbidden ground.")
    nodata: Literal["free", "obstacle", "error"] | None = key("WHAT", "What a gap in a raster counts as.")


@dataclass(frozen=True)
class MachineKeys:
    """The machines"""

    vehicle: (
        Literal[
            "multirotor", "rover", "tractor", "boat", "fixed-wing", "mower", "spray-drone", "survey-drone"
        ]
        | None
    ) = key("NAME", "A preset for the other machine keys.")
    autopilot: Literal["ardupilot", "px4", "dji"] | None = key(
        "NAME", "Whose pace, tracking error and default formats apply.", example="ardupilot"
    )
    swath: float | None = key("METRES", "The tool's width.", gt=0, example=4.0)
    tool_shape: Literal["disc", "boom"] | None = key("SHAPE", "A boom has square ends.", usual="disc")
    tool_offset: float | None = key("METRES", "Of the tool's middle, to the right.", ge=-1000, le=1000)
    overlap: float | None = key(
        "SHARE", "Of a swath, covered again by the next pass.", usual=0.0, ge=0, le=0.95
    )
    speed: float | None = key("M/S", "Working speed.", usual=2.0, gt=0)
    transit_speed: float | None = key("M/S", "To and from the work, if not the speed.", gt=0, example=3.0)
    acceleration: float | None = key("M/S2", "If not the autopilot's default.", ge=0.05, le=100)
    turn_time: float | None = key(
        "TIME", "Lost in a half turn, in place of a vehicle's pace.", usual=6.0, ge=0
    )
    turn_radius: float | None = key("METRES", "The tightest curve; 0 turns on the spot.", usual=0.0, ge=0)
    reverse: bool | None = key("", "Let a ground machine with a radius reverse.", example=True)
    headland_passes: int | None = key("N", "If not as many as the radius needs.", ge=0, example=2)


@dataclass(frozen=True)
class CameraKeys:
    """A camera of your own"""

    sensor_width: float = key("MM", "Across the lane.", ..., gt=0)
    sensor_height: float = key("MM", "Along the lane.", ..., gt=0)
    focal_length: float = key("MM", "The real one, not its 35 mm equivalent.", ..., gt=0)
    image_width: int | None = key("N", "Pixels. Only gsd needs it.", gt=0)


@dataclass(frozen=True)
class FlightKeys:
    """Flight and camera"""

    height: float | None = key("METRES", "Working height above the ground.", gt=0, example=40.0)
    climb_rate: float | None = key("M/S", "Up and down.", usual=2.5, gt=0, to="climb_m_s")
    max_airspeed: float | None = key("M/S", "The most that it makes through the air.", gt=0, example=12.0)
    wind_speed: float | None = key("M/S", "At the working height.", ge=0, example=2.5)
    wind_from: float | None = key(
        "DEGREES", "Where it comes from, by the compass.", ge=0, le=360, example=270.0
    )
    launch_heading: float | None = key(
        "DEGREES", "A fixed-wing's take-off and landing, if not into the wind.", ge=0, le=360, example=270.0
    )
    camera: CameraKeys | None = key(
        "NAME", "Sets the swath and the trigger distance.", parse=values.camera, example="1-inch-20mp"
    )
    gsd: float | None = key(
        "CM", "The ground in one pixel of the camera, which sets the height.", gt=0, to="gsd_cm"
    )
    side_overlap: float | None = key("SHARE", "Of pictures, between lanes.", usual=0.7, ge=0, lt=1)
    front_overlap: float | None = key("SHARE", "Of pictures, along a lane.", usual=0.8, ge=0, lt=1)
    trigger_distance: float | None = key("METRES", "Between pictures.", gt=0)
    photo_interval: float | None = key(
        "TIME", "The camera's shortest, which limits the speed.", usual=2.0, ge=0
    )
    gimbal_pitch: float | None = key(
        "DEGREES", "Of the camera; -90 is straight down.", usual=-90.0, ge=-90, le=0
    )


@dataclass(frozen=True)
class SupplyKeys:
    """Batteries and tanks"""

    endurance: float | None = key(
        "TIME", "On one battery, or unlimited.", parse=values.endurance, gt=0, example="2h"
    )
    reserve: float | None = key("SHARE", "Of the endurance, never planned for.", usual=0.15, ge=0, lt=1)
    swap_time: float | None = key("TIME", "Between sorties.", usual=180.0, ge=0)
    charge: float | None = key("SHARE", "How full the first battery is.", usual=1.0, ge=0, le=1)
    tank: float | None = key("LITRES", "A sortie ends when this much is used.", gt=0, to="tank_l")
    rate: float | None = key("L/HA", "What the tool applies.", gt=0, to="rate_l_ha")


@dataclass(frozen=True)
class OwnKeys:
    """One robot of a fleet"""

    name: str | None = key("NAME", "In place of robot-1, robot-2 and so on.", example="north")
    start: Point | None = key("LON,LAT", "Where it sets out and comes back.", example=[8.541, 47.376])
    share: float | None = key("SHARE", "A fixed part of the ground; the others finish together.", gt=0, lt=1)
    terrain_tolerance: float | None = key("METRES", "How far this aircraft's height may be off.", ge=0.1)
    tool: Literal["none", "camera", "sprayer", "relay", "servo", "actuator"] | None = key(
        "NAME", "What this robot switches on for work legs."
    )
    tool_channel: int | None = key("N", "The number of this robot's relay, servo or actuator.", ge=0, le=32)
    tool_on: float | None = key("VALUE", "The value that switches this robot's tool on.")
    tool_off: float | None = key("VALUE", "The value that switches this robot's tool off.")


@dataclass(frozen=True)
class FleetKeys:
    """The fleet"""

    robots: int | None = key("N", "How many robots.", ge=1, example=2)
    fleet: tuple[OwnKeys, ...] = key("FILE", "Robots that differ, as TOML or CSV.", (), parse=None)
    starts: tuple[Point, ...] = key("LON,LAT", "One for all, or one each.", (), example=[[8.541, 47.376]])
    pad_spacing: float | None = key(
        "METRES",
        "The distance between the places of vehicles that share a start. By default it suits their size.",
        gt=0,
        le=10_000,
    )


@dataclass(frozen=True)
class AirspaceParams:
    """Keeping apart, and off the ground"""

    separation: float | None = key(
        "METRES", "Keep robots this far apart, if not just clear of each other.", gt=0, example=10.0
    )
    ceiling: float = key("METRES", "The greatest height above the ground.", 120.0, gt=0)
    follow_terrain: bool | None = key("", "Aircraft follow the dem if there is one, unless this is off.")
    terrain_tolerance: float = key("METRES", "How far a height may be off.", 3.0, ge=0.1)


@dataclass(frozen=True)
class GroundKeys:
    """The ground to work"""

    clearance: float = key(
        "METRES", "From a robot's centre to every edge. A vehicle brings its own.", 0.0, ge=0, example=5.0
    )
    may_leave: bool = key("", "Let transit, and turns with a radius, leave the area.", False, example=False)
    # Never 1: the rounding of written coordinates alone can cost the last hundredths of a percent.
    coverage: float = key("SHARE", "Of the reachable ground, at least.", 0.995, gt=0, le=0.9995)


@dataclass(frozen=True)
class PatternParams:
    """The pattern"""

    pattern: Literal["lanes", "crosshatch", "laps", "corridor"] | None = key(
        "NAME", "If not lanes, or a corridor where the area is one.", example="lanes"
    )
    headland_order: Literal["first", "last"] | None = key("WHEN", "Before the lanes or after them.")
    headland_direction: Literal["clockwise", "anticlockwise"] | None = key(
        "WAY", "Of laps round the boundary."
    )


@dataclass(frozen=True)
class CellParams:
    """Lanes and cells"""

    heading: float | None = key("DEGREES", "Force the lanes' compass bearing.", example=90.0)
    cells: Literal["lanes", "grid", "hex", "morse"] = key("KIND", "The shape of cells.", "lanes")
    cell_size: float | None = key("METRES", "A lane cell's length, or any other cell's side.", gt=0)


@dataclass(frozen=True)
class SearchParams:
    """The search"""

    balance: Literal["time", "area", "weight"] = key(
        "WHAT", "What is made equal; weight is area x cost.", "time", example="time"
    )
    method: Literal["tamp", "paper"] = key("NAME", "Paper partitions once, as published, to compare.", "tamp")
    effort: float = key("X", "Scales the number of search steps.", 1.0, gt=0, le=100)
    time_limit: float | None = key("TIME", "No trial begins after this long; results may then vary.", gt=0)
    seed: int = key("N", "The same input and seed give the same files.", 0, ge=0, lt=2**32, example=0)


@dataclass(frozen=True)
class MissionParams:
    """Mission files"""

    formats: tuple[str, ...] | None = key(
        "NAME", "If not the autopilot's; 'tamp export DIR' lists all.", example=["qgc", "kml"]
    )
    max_waypoints: int | None = key("N", "Items in one file, if not the format's own limit.", ge=10)
    accept_radius: float | None = key("METRES", "How near a waypoint counts as reached.", gt=0)
    fence: bool = key("", "Put a geofence in .plan files.", True)
    fence_margin: float = key("METRES", "How far outside the area the geofence may lie.", 0.0, ge=0)
    max_fence_points: int | None = key("N", "Fence points that the controller holds.", ge=3)
    tool: Literal["none", "camera", "sprayer", "relay", "servo", "actuator"] | None = key(
        "NAME",
        "What is switched on for work legs. By default it is the camera, or the sprayer of a robot with a rate.",
    )
    tool_channel: int | None = key("N", "The number of the relay, servo or actuator.", ge=0, le=32)
    tool_on: float | None = key("VALUE", "Its value when on.")
    tool_off: float | None = key("VALUE", "Its value when off.")
    dji_model: str = key("NAME", "The aircraft, such as m30, m350-h20t or fly.", "m3e")
    export_crs: str | None = key("CRS", "For gpkg and shapefile, if not WGS 84: input, or any CRS.")
    basemap: str | None = key(
        "TILES",
        "For report.html: osm, a {z}/{x}/{y} address or none.",
        pattern=r"^(osm|none|https?://[\w.:-]+/\S*\{[xyz]\}\S*)$",
    )


def keys_of(*groups: type) -> dict[str, Key]:
    """The keys of some groups. The help of one with a few choices lists them."""
    found = {}
    for each in (each for group in groups for each in fields(group)):
        about, choices = each.metadata["key"], re.findall(r"'(.+?)'", str(each.type))
        text = about.help + f" One of {', '.join(choices)}." * bool(choices)
        found[each.name] = about._replace(help=text, choices=tuple(choices))
    return found


MACHINE_GROUPS = (MachineKeys, FlightKeys, SupplyKeys)
"""These keys may be set for the whole fleet, or for one robot in its `[[fleet]]` table."""
PLANNING_GROUPS = (GroundKeys, PatternParams, CellParams, SearchParams)
GROUPS = (SourceKeys, FleetKeys, *MACHINE_GROUPS, AirspaceParams, *PLANNING_GROUPS, MissionParams)
KEYS = keys_of(*GROUPS)
FILE_KEYS = tuple(name for name, each in keys_of(SourceKeys).items() if each.unit == "FILE")
"""The keys that name the site's files: in a job file they are relative to it."""
