"""Keys that a job sets, and that can have no effect on it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from pipeline.model.fleet import robot_tables
from pipeline.settings.job import Job
from pipeline.settings.keys import GROUPS, MACHINE_GROUPS, keys_of
from pipeline.settings.presets import preset
from pipeline.vehicle.robot import Robot


class Need(NamedTuple):
    keys: tuple[str, ...]
    what: str
    is_met: Callable[[Robot, dict[str, Any]], Any]
    """From a robot, and the keys that are set for it."""


_NEEDS = (
    Need(("wind_speed", "max_airspeed", "climb_rate", "ceiling"), "an aircraft", lambda r, _: r.flies),
    Need(("height",), "an aircraft or a camera", lambda r, keys: r.flies or "camera" in keys),
    Need(("wind_from",), "an aircraft and a wind_speed", lambda r, _: r.wind_speed_m_s or not r.can_stop),
    Need(("launch_heading",), "a fixed-wing", lambda r, _: not r.can_stop),
    Need(("acceleration",), "a machine that can stop", lambda r, _: r.can_stop),
    Need(("reverse",), "a ground machine with a turn_radius", lambda r, _: r.steers and not r.flies),
    Need(("reserve", "charge"), "an endurance", lambda r, _: r.endurance_s),
    Need(("swap_time",), "an endurance or a tank", lambda r, _: r.endurance_s or r.tank_l),
    Need(
        ("side_overlap",),
        "a camera and no swath, or else no camera and no overlap",
        lambda r, keys: ("swath" if r.gsd_cm or "camera" in keys else "overlap") not in keys,
    ),
    Need(
        ("front_overlap",),
        "a camera and no trigger_distance",
        lambda r, keys: r.trigger_distance_m and "trigger_distance" not in keys,
    ),
    Need(
        ("trigger_distance",),
        "the camera as its tool",
        lambda _, keys: keys.get("tool", "camera") == "camera",
    ),
    Need(
        ("follow_terrain", "terrain_tolerance"),
        "an aircraft and a dem",
        lambda r, keys: r.flies and "dem" in keys,
    ),
    Need(
        ("dem",),
        "an aircraft, a slope_cost or a max_slope",
        lambda r, keys: r.flies or keys.keys() & {"slope_cost", "max_slope"},
    ),
    Need(("pad_spacing",), "several robots with a vehicle", lambda r, keys: r.vehicle and keys["robots"] > 1),
    Need(("dem_unit",), "a dem", lambda _, keys: "dem" in keys),
    Need(
        ("cost_raster", "zones", "slope_cost"),
        "a ground machine, or balance = 'weight'",
        lambda r, keys: not r.flies or keys.get("balance") == "weight",
    ),
    Need(("cost_column",), "zones", lambda _, keys: "zones" in keys),
    Need(
        ("nodata",),
        "a cost_raster, a no_go mask or a limit or cost of slopes",
        lambda _, keys: keys.keys() & {"cost_raster", "no_go", "slope_cost", "max_slope"},
    ),
    Need(
        ("separation", "balance", "cells", "cell_size"), "several robots", lambda _, keys: keys["robots"] > 1
    ),
)


def idle_key_warnings(job: Job, fleet: Sequence[Robot]) -> Iterator[str]:
    """A key of the job has to suit one robot, and a key in a robot's own table that robot."""
    shared, tables = job.given(*GROUPS) | {"robots": len(fleet)}, dict(robot_tables(job))
    own = [tables[r.name].given(*MACHINE_GROUPS) if r.name in tables else {} for r in fleet]
    presets = [preset("vehicle", kind) for table in tables.values() if (kind := table.vehicle or job.vehicle)]
    typed = {
        key
        for key, value in shared.items()
        if not any(each.get(key) == value for each in presets) or key in keys_of(*MACHINE_GROUPS)
    }
    for need in _NEEDS:
        met = [need.is_met(robot, shared | keys) for robot, keys in zip(fleet, own, strict=True)]
        for key in need.keys:
            idle = [
                robot.name for robot, keys, ok in zip(fleet, own, met, strict=True) if key in keys and not ok
            ]
            if key in typed and not any(met):
                yield f"{key} has no effect on this fleet: it needs {need.what}."
            elif idle:
                yield f"{key} has no effect on {idle[0]!r}: it needs {need.what}."
