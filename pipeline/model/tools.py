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


def with_tools(fleet: Sequence[Robot], shared: Any, tables: Sequence[Any] = ()) -> list[Robot]:
    """Give a tool to each robot that has none yet, from its own table or the `shared` settings."""
    has_camera = [robot.trigger_distance_m is not None for robot in fleet]
    is_mixed = any(has_camera) and not all(has_camera)
    fitted = []
    for index, robot in enumerate(fleet):
        if robot.tool is not None:
            fitted.append(robot)
            continue
        sources = []
        if tables:
            sources.append(tables[index])
        # In a mixed fleet, a pump's relay is not meant for the camera drone, nor "camera" for the sprayer.
        suits_robot = shared.tool in (None, "none") or has_camera[index] == (shared.tool == "camera")
        if suits_robot or not is_mixed:
            sources.append(shared)
        kind, channel, on, off = (_first_set(sources, key) for key in TOOL_KEYS)
        fitted.append(replace(robot, tool=Tool(kind or _carried_tool(robot), channel, on, off)))
    return fitted


def _first_set(sources: Sequence[Any], key: str) -> Any:
    """Return a key's value in the first of some settings that has one, or None."""
    values = (getattr(source, key) for source in sources)
    return next((value for value in values if value is not None), None)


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
