"""Decide which tool each robot's missions switch.

A robot's own `[[fleet]]` table comes first, then the job's `tool`, and then what the robot carries.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.tool import Tool

TOOL_KEYS = ("tool", "tool_channel", "tool_on", "tool_off")
"""The job keys for the fields of `Tool`, in its order."""


def tool_in(settings: Any) -> tuple[Any, ...]:
    """Return the values of the tool's keys in a job, a robot's table or the mission settings."""
    return tuple(getattr(settings, key) for key in TOOL_KEYS)


def with_tools(fleet: Sequence[Robot], shared: Any, tables: Sequence[Any] = ()) -> list[Robot]:
    """Give a tool to each robot that has none yet, from its own table or the `shared` settings."""
    cameras = [robot.trigger_distance_m is not None for robot in fleet]
    is_mixed = any(cameras) and not all(cameras)
    fitted = []
    for index, robot in enumerate(fleet):
        if robot.tool is not None:
            fitted.append(robot)
            continue
        values = list(tool_in(shared))
        # In a mixed fleet, a pump's relay is not meant for the camera drone, nor "camera" for the sprayer.
        if is_mixed and shared.tool not in (None, "none") and cameras[index] != (shared.tool == "camera"):
            values = [None] * len(TOOL_KEYS)
        for place, own in enumerate(tool_in(tables[index]) if tables else ()):
            if own is not None:
                values[place] = own
        values[0] = values[0] or _carried_tool(robot)
        fitted.append(replace(robot, tool=Tool(*values)))
    return fitted


def with_export_tools(fleet: Sequence[Robot], job: Job, settings: Mapping[str, Any]) -> list[Robot]:
    """Give a planned fleet the tools of one export, whose `settings` beat the job's."""
    changed = {key: settings[key] for key in TOOL_KEYS if settings.get(key) not in (None, getattr(job, key))}
    if "tool" in changed:
        return with_tools([replace(robot, tool=None) for robot in fleet], job.with_defaults(**changed))
    values = {key.removeprefix("tool_"): value for key, value in changed.items()}
    return [replace(robot, tool=tool_of(robot)._replace(**values)) for robot in with_tools(fleet, job)]


def _carried_tool(robot: Robot) -> str:
    if robot.trigger_distance_m:
        return "camera"
    return "sprayer" if robot.rate_l_ha else "none"


def tool_of(robot: Robot) -> Tool:
    """Return the robot's tool, or the one that it carries if none was chosen."""
    return robot.tool or Tool(_carried_tool(robot))
