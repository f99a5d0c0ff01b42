"""From a job's settings to its robots: a preset, under the job's keys, under a `[[fleet]]` table."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from pipeline.base.errors import InputError
from pipeline.model.piloting import with_autopilot
from pipeline.model.site import Site
from pipeline.model.tools import with_tools
from pipeline.settings.job import Job, RobotSettings
from pipeline.settings.keys import MACHINE_GROUPS, CellParams, MachineKeys, PatternParams, Point, keys_of
from pipeline.settings.presets import preset
from pipeline.settings.values import UNLIMITED_S
from pipeline.vehicle.photos import photos_hold_swath
from pipeline.vehicle.robot import AIRCRAFT, ATTRIBUTES, Robot

_MACHINE_KEYS = keys_of(*MACHINE_GROUPS)
_USUAL = {name: key.usual for name, key in _MACHINE_KEYS.items() if key.usual is not None}
# A key in a robot's own table takes the place of these job-wide ways to say the same thing.
_DISPLACES = {"camera": ("swath", "trigger_distance"), "gsd": ("height",), "height": ("gsd",)}
_DISPLACES |= {"acceleration": ("turn_time",), "turn_time": ("acceleration",)}
_JOINERS = "\u200b\u200c\u200d\ufeff"
_UNSEEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
"""Controls, line breaks and marks that reorder text. Odd spaces, and the joiners within emoji, are fine."""
_LEVEL_M = 10.0
_MOST_LEVELS_BELOW = 2
"""Lower levels are left for the aeroplanes that have finished and circle."""
_NOT_WITH_PATTERN = {
    "laps": {"heading", "headland_order", "headland_passes"},
    "corridor": {"heading", "headland_order", "headland_direction", "headland_passes"},
}
_SHARE_SLACK = 0.011  # three shares of 0.33 mean thirds


def apply_preset(job: Job) -> Job:
    """Fill in the job-wide keys that the user left out and every robot's preset agrees on."""
    kinds = [table.vehicle or job.vehicle for table in _tables(job)]
    presets = [preset("vehicle", kind) if kind else {} for kind in dict.fromkeys(kinds or [job.vehicle])]
    agreed = {
        key: value
        for key, value in presets[0].items()
        if key not in _MACHINE_KEYS
        and key not in job.model_fields_set
        and all(each.get(key) == value for each in presets)
    }
    return job.with_defaults(**agreed)


def build_fleet(job: Job, site: Site) -> tuple[Robot, ...]:
    """The job's robots, with every setting resolved and each start in the site's frame."""
    tables = _tables(job)
    if not tables:
        raise InputError(
            "The number of robots is missing. Give --robots N, or [[fleet]] tables in a job file."
        )
    fleet = [robot_from(job, table, name) for name, table in robot_tables(job)]
    if job.height and not any(robot.flies or robot.trigger_distance_m for robot in fleet):
        raise InputError(f"height = {job.height:g} is set, but no robot flies. Set an aircraft's --vehicle.")
    check_names(fleet)
    fleet = with_tools(fleet, job, tables)
    _check_pattern(job, fleet)
    fleet = fleet if job.height or job.gsd else _stacked(fleet, tables, job)
    shared_out = zip(fleet, _starts(job, site, fleet), _shares(tables), strict=True)
    return tuple(replace(robot, start=start, share=share) for robot, start, share in shared_out)


def _check_pattern(job: Job, fleet: list[Robot]) -> None:
    given = set(job.given(CellParams, PatternParams, MachineKeys))
    given |= {key for table in _tables(job) for key in table.given(MachineKeys)}
    for key in sorted(given & _NOT_WITH_PATTERN.get(job.pattern or "", set())):
        raise InputError(f"{key} makes no sense with pattern = {job.pattern!r}. Leave one of them out.")
    has_laps = job.pattern == "laps" or any(
        r.headland_passes or (r.steers and r.headland_passes is None) for r in fleet
    )
    for key in sorted(given & {"headland_order", "headland_direction"}) if not has_laps else ():
        raise InputError(
            f"{key} needs headlands, and with pattern = {job.pattern or 'lanes'!r} a "
            f"{fleet[0].vehicle or 'robot that turns on the spot'} has none. Give --headland-passes N."
        )


def _stacked(fleet: list[Robot], tables: list[RobotSettings], job: Job) -> list[Robot]:
    """Give each aeroplane that has no height set a level of its own, since none can wait for another.

    The levels go up from the preset's height to the ceiling, then down from it, and then repeat.
    """
    # An aeroplane cannot follow every dip of the terrain, so it needs room below the ceiling.
    top_m = job.ceiling - _LEVEL_M if job.dem else job.ceiling
    planes = [i for i, robot in enumerate(fleet) if not (robot.can_stop or tables[i].height or tables[i].gsd)]
    for place, index in enumerate(planes):
        usual_m = fleet[index].height_m
        above = range(max(int((top_m - usual_m) // _LEVEL_M), 0) + 1)
        levels = [*above, *range(-1, -_MOST_LEVELS_BELOW - 1, -1)]
        fleet[index] = replace(fleet[index], height_m=usual_m + levels[place % len(levels)] * _LEVEL_M)
    return fleet


def first_charge(job: Job, name: str) -> float:
    """How full a robot's battery is when its first sortie begins."""
    own = next((table.charge for known, table in robot_tables(job) if known == name), None)
    return next(charge for charge in (own, job.charge, 1.0) if charge is not None)


def _tables(job: Job) -> list[RobotSettings]:
    """One table a robot. `robots` beats the number of tables, as a flag beats a file."""
    count = job.robots or len(job.fleet)
    return [*job.fleet[:count], *[RobotSettings()] * (count - len(job.fleet))]


def robot_tables(job: Job) -> list[tuple[str, RobotSettings]]:
    """Each robot's name, and its own settings."""
    return [
        (f"robot-{number}" if table.name is None else table.name, table)
        for number, table in enumerate(_tables(job), 1)
    ]


@cache
def _machine_preset(vehicle: str | None) -> dict[str, Any]:
    keys = preset("vehicle", vehicle) if vehicle else {}
    table = RobotSettings.model_validate({key: value for key, value in keys.items() if key in _MACHINE_KEYS})
    return table.given(*MACHINE_GROUPS)


def robot_from(job: Job, table: RobotSettings, name: str) -> Robot:
    own = table.given(*MACHINE_GROUPS)
    displaced = {other for key in own for other in _DISPLACES.get(key, ())}
    chosen = {key: value for key, value in job.given(*MACHINE_GROUPS).items() if key not in displaced} | own
    usual = dict(_machine_preset(chosen.get("vehicle")))
    vehicle = usual.get("vehicle", chosen.get("vehicle"))
    # A preset's height goes with its own camera only, and gives way to a gsd.
    optics = {key: usual[key] for key in ("camera", "height")[: 2 - ("gsd" in chosen)] if "camera" in usual}
    from_camera = _from_camera(_USUAL | optics | chosen, name)
    keys: dict[str, Any] = _USUAL | usual | from_camera | chosen
    keys["vehicle"] = vehicle
    if "swath" not in keys:
        raise InputError(
            f"The swath of {name!r} is missing. Give --swath METRES, a --vehicle, or a camera and a height."
        )
    if vehicle == "fixed-wing" and keys["turn_radius"] == 0:
        raise InputError(f"turn_radius = 0 for {name!r}, but a fixed-wing cannot turn on the spot. Raise it.")
    if (table.tool or job.tool) == "sprayer" and "tool_shape" not in chosen:
        keys["tool_shape"] = "boom"
    if "side_overlap" in chosen and "camera" not in keys and "overlap" not in chosen:
        keys["overlap"] = chosen["side_overlap"]
    _check_tool(keys, chosen, name)
    keys.setdefault("transit_speed", keys["speed"])
    # A speed of the user's is lowered only for a photo_interval of theirs. A fixed-wing would stall.
    if keys.get("trigger_distance") and keys["photo_interval"] and vehicle != "fixed-wing":
        if "photo_interval" in chosen or "speed" not in chosen:
            keys["speed"] = min(
                keys["speed"],
                max(math.floor(100 * keys["trigger_distance"] / keys["photo_interval"] + 1e-6), 1) / 100,
            )
    unused = ["reverse"] if vehicle in AIRCRAFT else ["height", "max_airspeed", "wind_speed", "wind_from"]
    unused += ["acceleration"] if vehicle == "fixed-wing" else ["launch_heading"]
    if keys.get("endurance", UNLIMITED_S) >= UNLIMITED_S:
        unused += ["endurance", "reserve", "charge", *["swap_time"] * ("tank" not in keys)]
    robot = Robot(name, **{to: keys[k] for k, to in ATTRIBUTES.items() if k in keys and k not in unused})
    robot = replace(robot, terrain_tolerance_m=_terrain_tolerance_m(job, table), photo_m=keys.get("photo"))
    # A disc would be credited with ground past the ends of lanes that no photo shows.
    if "tool_shape" not in chosen and not photos_hold_swath(robot):
        robot = replace(robot, tool_shape="boom")
    return with_autopilot(robot, chosen.keys(), job)


def _terrain_tolerance_m(job: Job, table: RobotSettings) -> float:
    """Return the robot's own tolerance, or else the one that the user set for all, or else its preset's."""
    if table.terrain_tolerance is not None:
        return table.terrain_tolerance
    if "terrain_tolerance" in job.model_fields_set:
        return job.terrain_tolerance
    vehicle = table.vehicle or job.vehicle
    of_preset = preset("vehicle", vehicle) if vehicle else {}
    return float(of_preset.get("terrain_tolerance", Robot.terrain_tolerance_m))


def _check_tool(keys: dict[str, Any], chosen: dict[str, Any], name: str) -> None:
    machine = f"{name!r} is a {chosen['vehicle']}" if "vehicle" in chosen else f"{name!r} is a robot"
    if "tank" in keys and "rate" not in keys:
        raise InputError(f"tank = {keys['tank']:g} needs a rate, and {machine} with none. Give --rate L/HA.")
    for key in ("gimbal_pitch", "photo_interval"):
        if key in chosen and "trigger_distance" not in keys:
            raise InputError(
                f"{key} needs a camera, and {machine} with none. Give --camera, or leave {key} out."
            )
    if "gimbal_pitch" in chosen and keys["vehicle"] not in AIRCRAFT:
        raise InputError(f"gimbal_pitch is for aircraft, and {machine} on the ground. Leave it out.")


def camera_warnings(job: Job, fleet: Sequence[Robot]) -> Iterator[str]:
    tables = dict(robot_tables(job))
    for robot in (robot for robot in fleet if robot.trigger_distance_m):
        own = (
            _USUAL
            | job.given(*MACHINE_GROUPS)
            | tables.get(robot.name, RobotSettings()).given(*MACHINE_GROUPS)
        )
        ground_m_s = robot.speed_m_s + robot.wind_speed_m_s * (not robot.can_stop)
        every_s, least_s = (robot.trigger_distance_m or 0) / ground_m_s, own["photo_interval"]
        if every_s < least_s - 1e-9:
            yield (
                f"At {ground_m_s:g} m/s the camera needs a photo every {every_s:.2f} s, and may lose some "
                f"under a photo_interval of {least_s:g} s. Fly slower or higher, or set the camera's own "
                "--photo-interval."
            )
        elif robot.speed_m_s < robot.transit_speed_m_s and every_s < least_s * (1 + 0.01 / robot.speed_m_s):
            yield (
                f"The working speed is lowered to {robot.speed_m_s:g} m/s, for a photo every {least_s:g} s. "
                "If the camera is quicker, set --photo-interval."
            )


def _from_camera(keys: dict[str, Any], name: str) -> dict[str, Any]:
    """The height, swath, trigger distance and size of a photo that a camera implies."""
    camera, height_m, gsd_cm = keys.get("camera"), keys.get("height"), keys.get("gsd")
    if camera is None:
        if gsd_cm:
            raise InputError(f"gsd = {gsd_cm:g} needs a camera, and {name!r} has none. Set camera.")
        return {}
    if height_m and gsd_cm:
        raise InputError(f"height = {height_m:g} and gsd = {gsd_cm:g} each fix the other. Give only one.")
    if gsd_cm:
        if camera.image_width is None:
            raise InputError(
                f"gsd = {gsd_cm:g} needs the camera's image_width in pixels. Add it to [camera]."
            )
        height_m = gsd_cm / 100 * camera.image_width * camera.focal_length / camera.sensor_width
    if not height_m:
        raise InputError(f"The camera of {name!r} has no height. Set height (metres) or gsd (cm a pixel).")
    # A pinhole camera that looks straight down.
    scale = height_m / camera.focal_length
    swath_m = camera.sensor_width * scale * (1 - keys["side_overlap"])
    trigger_m = camera.sensor_height * scale * (1 - keys["front_overlap"])
    found = {"height": height_m, "swath": swath_m, "trigger_distance": trigger_m}
    found["photo"] = camera.sensor_width * scale, camera.sensor_height * scale
    return found | (
        {"gsd": 100 * scale * camera.sensor_width / camera.image_width} if camera.image_width else {}
    )


def check_names(fleet: list[Robot]) -> None:
    # Names become folders, and some file systems ignore case.
    uses = Counter(robot.name.casefold() for robot in fleet)
    for robot in fleet:
        if not robot.name.strip(_JOINERS).strip() or _UNSEEN.search(robot.name):
            raise InputError(
                f"name = {robot.name!r} cannot name a robot. Use visible characters on one line."
            )
        if uses[robot.name.casefold()] > 1:
            raise InputError(f"Two robots are called {robot.name!r}. Give each its own name.")


def _starts(job: Job, site: Site, fleet: list[Robot]) -> list[tuple[float, float] | None]:
    def in_metres(point: Point) -> Point:
        return tuple(site.frame.from_user([point])[0].tolist())

    common = [in_metres(point) for point in job.starts] or list(site.starts)
    starts = [in_metres(table.start) if table.start else None for table in _tables(job)]
    if len(common) == 1:
        common *= len(fleet)
    if len(common) == len(fleet):
        return [own or start for own, start in zip(starts, common, strict=True)]
    if common and None in starts:
        raise InputError(
            f"There are {len(common)} starts for {len(fleet)} robots. "
            "Give one --start for them all, or one for each robot."
        )
    return starts


def _shares(tables: list[RobotSettings]) -> list[float | None]:
    shares = [table.share for table in tables]
    total = sum(share or 0.0 for share in shares)
    if None in shares:
        if total >= 1 - 1e-9:
            raise InputError(
                f"The shares add up to {total:g}, which leaves the other robots nothing. Lower them."
            )
        return shares
    if abs(total - 1) > _SHARE_SLACK:
        raise InputError(f"The shares add up to {total:g}. Make that 1, or leave one robot's share out.")
    return [share and share / total for share in shares]
