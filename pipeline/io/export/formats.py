"""The one table of output formats. A new format is a file with a writer, and a row here."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress
from typing import Any

from pipeline.base.errors import InexpressibleError, InputError, MalformedError, PlanCheckError
from pipeline.base.messages import suggest
from pipeline.base.notice import with_prefix
from pipeline.check.files import file_faults
from pipeline.geometry.frame import Frame
from pipeline.io.export.agopengps import write_agopengps
from pipeline.io.export.dji import check_kmz, kmz_limit, write_dji
from pipeline.io.export.fields2cover import write_fields2cover
from pipeline.io.export.gis import write_gis
from pipeline.io.export.gpx import write_gpx
from pipeline.io.export.isoxml import write_isoxml
from pipeline.io.export.kml import write_kml
from pipeline.io.export.litchi import litchi_limit, write_litchi
from pipeline.io.export.qgc import write_qgc
from pipeline.io.export.read_back import UNREADABLE, read_kmz, read_litchi, read_plan, read_waypoints
from pipeline.io.export.ros import write_nav2, write_nav2_path, write_opennav
from pipeline.io.export.waypoints import write_waypoints
from pipeline.io.missions.dji_limits import check_dji
from pipeline.io.missions.mavlink import Autopilot, check_mavlink, mavlink_limit
from pipeline.io.missions.parameters import ENDINGS
from pipeline.io.missions.recut import Recut, within_limits
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.model.missions import Mission
from pipeline.model.piloting import has_no_margin
from pipeline.settings.keys import MissionParams
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.waypoints import FileLimit

ON_THE_GROUND = (None, "rover", "tractor", "boat")


@dataclass(frozen=True)
class Format:
    description: str
    write: Callable[[RoundedPlan, list[str]], Files]
    """It adds what the user should know to the list."""
    vehicles: tuple[str | None, ...] | None = None
    """None is all of them."""
    needs_latitude: bool = True
    autopilot: str | None = None
    """The one that runs its files."""
    limit: Callable[[MissionParams, Robot], FileLimit] | None = None
    """What a file holds, if aircraft fly it."""
    keys: tuple[str, ...] = ()
    """The mission settings that it reads."""
    check: Callable[[MissionParams, Robot], None] | None = None
    """Refuses, before any planning, a robot that it could never serve."""
    read: Callable[[bytes, Mission, Frame], Mission] | None = None
    """Reads one of its files back, for the check."""


_TOOL_VALUES, _FENCE_SHAPE = ("tool_channel", "tool_on", "tool_off"), ("fence_margin", "max_fence_points")
_FENCE = ("fence", *_FENCE_SHAPE)


def _mavlink(
    description: str,
    write: Callable[..., Files],
    read: Callable[..., Mission],
    autopilot: Autopilot,
    *keys: str,
) -> Format:
    return Format(
        description,
        write,
        autopilot=autopilot,
        limit=partial(mavlink_limit, autopilot=autopilot),
        keys=(*keys, "max_waypoints", "accept_radius", "tool", *_TOOL_VALUES),
        check=partial(check_mavlink, autopilot=autopilot),
        read=read,
    )


def _qgc(description: str, autopilot: Autopilot) -> Format:
    write = partial(write_qgc, autopilot=autopilot)
    return _mavlink(description, write, partial(read_plan, autopilot=autopilot), autopilot, *_FENCE)


_DJI: dict[str, Any] = {"vehicles": ("multirotor",), "autopilot": "dji"}
_LOCAL: dict[str, Any] = {"needs_latitude": False}
FORMATS = {
    "qgc": _qgc("QGroundControl .plan for ArduPilot", "ardupilot"),
    "px4": _qgc("QGroundControl .plan for PX4", "px4"),
    "waypoints": _mavlink(
        "Mission Planner .waypoints for ArduPilot", write_waypoints, read_waypoints, "ardupilot"
    ),
    "dji": Format(
        "DJI WPML .kmz",
        write_dji,
        **_DJI,
        limit=kmz_limit,
        keys=("dji_model", "max_waypoints", "tool"),
        check=check_kmz,
        read=read_kmz,
    ),
    "litchi": Format(
        "Litchi CSV",
        write_litchi,
        **_DJI,
        limit=litchi_limit,
        keys=("max_waypoints", "tool"),
        check=check_dji,
        read=read_litchi,
    ),
    "isoxml": Format("ISOXML guidance lines", write_isoxml, ON_THE_GROUND),
    "isoxml3": Format("The same for ISOXML version 3", partial(write_isoxml, major=3), ON_THE_GROUND),
    "agopengps": Format("An AgOpenGPS field", write_agopengps, ON_THE_GROUND),
    "nav2-path": Format("A whole path for Nav2's FollowPath", write_nav2_path, ON_THE_GROUND, **_LOCAL),
    "nav2": Format("ROS 2 Nav2 waypoints", write_nav2, ON_THE_GROUND, **_LOCAL, keys=("max_waypoints",)),
    "opennav": Format("Regions for opennav_coverage", write_opennav, **_LOCAL),
    "fields2cover": Format("Regions for Fields2Cover", write_fields2cover, **_LOCAL),
    "kml": Format("KML for Google Earth", write_kml),
    "gpx": Format("GPX routes", write_gpx, keys=("max_waypoints",)),
    "gpkg": Format("GeoPackage", partial(write_gis, shapefile=False), **_LOCAL, keys=("export_crs",)),
    "shapefile": Format("Shapefiles", partial(write_gis, shapefile=True), **_LOCAL, keys=("export_crs",)),
}
DEFAULT_FORMATS = {"ardupilot": ("qgc", "waypoints"), "px4": ("px4",), "dji": ("dji",)}
_SPARE_EVERY = 16
_AFTER_THE_PATH = re.compile(r"(-part-\d+)?(-[a-z][a-z0-9]*)?\.\w+")
"""What a format adds to the path of a mission: the number of a part, its own mark and the ending."""
_ALIASES = {"plan": "qgc", "ardupilot": "qgc", "wpml": "dji", "geopackage": "gpkg", "shp": "shapefile"}


def check_formats(
    formats: Iterable[str] | None, fleet: Sequence[Robot], frame: Frame
) -> tuple[str, ...] | None:
    """The names as `FORMATS` spells them, or an error before planning. None stands for the defaults.

    In a mixed fleet a format is written for the robots it suits, and refused if it suits none.
    """
    if formats is None:
        return None
    given = [formats] if isinstance(formats, str) else formats
    asked = (name.strip().lower() for each in given for name in each.split(","))
    names = tuple(dict.fromkeys(_ALIASES.get(name, name) for name in asked))
    for name in names:
        if name not in FORMATS:
            hint = suggest(name, FORMATS)
            raise InputError(f"There is no format {name!r}.{hint} Choose from {', '.join(FORMATS)}.")
        if FORMATS[name].needs_latitude and frame.crs is None:
            metric = ", ".join(key for key, each in FORMATS.items() if not each.needs_latitude)
            raise InputError(
                f"Format {name!r} needs latitude, and this site is in local metres. "
                f"Give --origin LON,LAT, or choose from {metric}."
            )
        if fleet and not any(_suits(name, robot) for robot in fleet):
            vehicles = " or ".join(filter(None, FORMATS[name].vehicles or ()))
            raise InputError(
                f"Format {name!r} is for a {vehicles}, and {fleet[0].name!r} is a "
                f"{fleet[0].vehicle or 'ground robot'}. Plan with that --vehicle, or choose another format."
            )
    return names


def _suits(name: str, robot: Robot) -> bool:
    vehicles = FORMATS[name].vehicles
    return vehicles is None or robot.vehicle in vehicles


def _formats_of(robot: Robot, names: tuple[str, ...] | None, frame: Frame) -> tuple[str, ...]:
    """Return the named formats that suit a robot. If none does, or none is named, it gets its autopilot's."""
    suited = tuple(name for name in names or () if _suits(name, robot))
    if suited or names == () or frame.crs is None:
        return suited
    return DEFAULT_FORMATS[robot.autopilot or "ardupilot"]


def refuse_unserved(settings: MissionParams, fleet: Sequence[Robot], frame: Frame) -> None:
    """Refuse, before any planning, a job in which some robot could not get its files."""
    names = check_formats(settings.formats, (), frame)
    for robot in fleet:
        for name in _formats_of(robot, names, frame):
            check = FORMATS[name].check
            if check is not None:
                with _naming_the_format(name):
                    check(settings, robot)


@contextmanager
def _naming_the_format(name: str) -> Iterator[None]:
    try:
        yield
    except InexpressibleError as error:
        raise InputError(with_prefix(f"Format {name!r} cannot express this plan. ", error.notice)) from None


def file_limits(
    settings: MissionParams, fleet: Sequence[Robot], frame: Frame
) -> dict[str, tuple[FileLimit, ...]]:
    """For each aircraft, what the files that the job asks for hold."""
    if not (frame.crs and any(robot.flies for robot in fleet)):
        return {}
    names = check_formats(settings.formats, (), frame)
    return {
        robot.name: tuple(
            _with_spare(limit(settings, robot))
            for name in _formats_of(robot, names, frame)
            if (limit := FORMATS[name].limit)
        )
        for robot in fleet
        if robot.flies
    }


def _with_spare(limit: FileLimit) -> FileLimit:
    """Rounding adds a point to a step that is some hundreds of metres long."""
    return limit._replace(items=limit.items - limit.items // _SPARE_EVERY)


def write_formats(
    rounded: RoundedPlan, names: tuple[str, ...] | None, recut: Recut | None = None, *, adding: bool = False
) -> tuple[Files, dict[str, Any]]:
    """Return the files of the named formats, and what the summary records of each format.

    Unless the files are `adding` to others, a robot that none of the formats suits gets its autopilot's.
    """
    fleet = rounded.plan.fleet
    wanted = [_formats_of(robot, names, rounded.plan.site.frame) for robot in fleet]
    if adding:
        wanted = [tuple(name for name in own if name in (names or ())) for own in wanted]
    usual = MissionParams(formats=rounded.settings.formats, basemap=rounded.settings.basemap)
    settings = {key: value for key, value in vars(rounded.settings).items() if value != getattr(usual, key)}
    files = {}
    exports = {}
    for name in dict.fromkeys(chain(names or (), *wanted)):
        kind = FORMATS[name]
        served = [name in own for own in wanted]
        notes = list(_notes(name, fleet, served, rounded.plan.job.clearance))
        with _naming_the_format(name):
            own = rounded.only(served)
            if kind.limit:
                own = within_limits(own, partial(kind.limit, rounded.settings), recut, notes)
            made = kind.write(own, notes)
        missions = {
            file: content for file, content in made.items() if not file.endswith(tuple(ENDINGS.values()))
        }
        _check_files(name, missions, own)
        files.update(made)
        exports[name] = {
            "files": list(missions),
            "settings": settings,
            "warnings": list(dict.fromkeys(notes)),
        }
    return files, exports


def read_back(name: str, files: Mapping[str, bytes], planned: Mission, frame: Frame) -> list[Mission]:
    """Read those of a format's files that hold one planned mission, or its parts, in their order."""
    read = FORMATS[name].read
    if read is None:
        return []
    found = []
    for file in sorted(file for file in files if is_file_of(file, planned)):
        try:
            found.append(replace(read(files[file], planned, frame), path=file))
        except UNREADABLE as error:
            raise MalformedError(
                f"{file.rpartition('/')[2]} cannot be read as a mission ({error})."
            ) from None
    return found


def is_file_of(file: str, mission: Mission) -> bool:
    return file.startswith(mission.path) and bool(_AFTER_THE_PATH.fullmatch(file, len(mission.path)))


def _check_files(name: str, files: Mapping[str, bytes], rounded: RoundedPlan) -> None:
    """Read a format's files back, since its own limits may have moved a waypoint."""
    frame = rounded.plan.site.frame
    for planned in rounded.missions if FORMATS[name].read else ():
        for fault in file_faults(rounded.plan, planned, read_back(name, files, planned, frame)):
            raise PlanCheckError(
                f"The {name} files fail the check, so nothing was written. {fault.describe(frame)}"
            )


def idle_setting_warnings(given: Iterable[str], rounded: RoundedPlan, written: Collection[str]) -> list[str]:
    """For the mission settings that the user gave, and that none of the formats written has used."""
    settings, read = rounded.settings, {key for name in written for key in FORMATS[name].keys}
    needs = {
        key: f"one of the formats {', '.join(name for name, each in FORMATS.items() if key in each.keys)}"
        for key in {key for each in FORMATS.values() for key in each.keys} - read
    }
    kinds = {mission.tool.kind for mission in rounded.missions}
    is_actuator = "sprayer" in kinds and "px4" in written
    if not (is_actuator or kinds & {"relay", "servo", "actuator"}):
        needs |= dict.fromkeys(_TOOL_VALUES, "a relay, servo or actuator as the tool")
    needs |= dict.fromkeys(() if settings.fence else _FENCE_SHAPE, "the fence")
    needs |= {"basemap": "an origin"} if rounded.coordinates.local else {}
    return [f"{key} has no effect on these files: it needs {needs[key]}." for key in given if key in needs]


def _notes(name: str, fleet: Sequence[Robot], served: Sequence[bool], clearance_m: float) -> Iterator[str]:
    if unsuited := [repr(robot.name) for robot in fleet if not _suits(name, robot)]:
        yield f"There is no {name} file for {', '.join(unsuited)}: it is for other vehicles."
    for robot in compress(fleet, served) if (autopilot := FORMATS[name].autopilot) else ():
        if has_no_margin(robot, clearance_m):
            yield "With no --vehicle, the missions have no margin and no geofence: a real machine will stray."
        elif robot.vehicle == "multirotor" and robot.autopilot not in (None, autopilot):
            yield (
                f"The times and the clearance are for autopilot = {robot.autopilot!r}, so the {name} files "
                f"may outlast the battery. Plan with --autopilot {autopilot} for them."
            )
