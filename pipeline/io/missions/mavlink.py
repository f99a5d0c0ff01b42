"""Missions as MAVLink items, for ArduPilot and PX4."""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import Literal, NamedTuple

import shapely

from pipeline.base.errors import InexpressibleError
from pipeline.io.missions.missions import Mission, Waypoint, sortie_missions, split, tool_of
from pipeline.io.missions.rounded import RoundedPlan
from pipeline.settings.keys import MissionParams
from pipeline.vehicle.robot import Robot

Autopilot = Literal["ardupilot", "px4"]
MAX_ITEMS = {"ardupilot": 650, "px4": 500}
NO_POSITION, ABOVE_HOME = 2, 3


class Command(IntEnum):
    WAYPOINT = 16
    LOITER = 17
    LAND = 21
    TAKEOFF = 22
    DELAY = 93
    SPEED = 178
    RELAY = 181
    SERVO = 183
    ACTUATOR = 187
    REVERSE = 194
    CAMERA = 206
    SPRAYER = 216


class Item(NamedTuple):
    command: Command
    frame: int
    params: tuple[float | None, ...]
    """Seven: four of the command's own, then latitude, longitude and height. None is NaN."""


def mavlink_missions(
    rounded: RoundedPlan, notes: list[str], autopilot: Autopilot
) -> Iterator[tuple[Mission, list[Item]]]:
    """Each file's mission and its items, less the home position."""
    settings = rounded.settings
    limit = settings.max_waypoints or MAX_ITEMS[autopilot]
    for sortie in sortie_missions(rounded):
        # Home takes the place of one item.
        for mission in split(sortie, limit, notes, lambda part: len(_items(part, settings, autopilot)) + 1):
            if not mission.robot.can_stop:
                _note_loiter(mission, rounded, notes, autopilot)
            yield mission, _items(mission, settings, autopilot)


def _note_loiter(mission: Mission, rounded: RoundedPlan, notes: list[str], autopilot: Autopilot) -> None:
    setting = " or set MIS_TKO_LAND_REQ to 0" if autopilot == "px4" else ""
    notes.append(
        f"Fixed-wing missions end circling their last point. Add a landing pattern into the wind{setting}."
    )
    room_m = mission.robot.turn_radius_m + rounded.plan.job.clearance
    if shapely.dwithin(rounded.plan.site.obstacles, shapely.Point(mission.waypoints[-1].point), room_m):
        notes.append(f"The circle at the end of {mission.label} is not clear of the obstacles.")


def _do(command: Command, *params: float | None) -> Item:
    return Item(command, NO_POSITION, (*params, *[0] * (7 - len(params))))


def _items(mission: Mission, settings: MissionParams, autopilot: Autopilot) -> list[Item]:
    robot, points = mission.robot, mission.waypoints
    plane = not robot.can_stop
    # To PX4 a yaw of 0 means north, and Mission Planner cannot read a null.
    yaw = None if autopilot == "px4" else 0

    def go(command: Command, to: Waypoint, *params: float) -> Item:
        # ArduCopter takes a height of exactly 0 as "keep the present one".
        height_m = (round(to.height_m, 3) or 0.01) if robot.flies and command != Command.LAND else 0
        return Item(command, ABOVE_HOME, (*params, yaw, to.position[1], to.position[0], height_m))

    items = [_do(Command.DELAY, math.ceil(mission.delay_s), -1, -1, -1)] if mission.delay_s else []
    if robot.flies and mission.begins:
        items.append(go(Command.TAKEOFF, points[0], 15 if plane else 0, 0, 0))
    switch = _tool_items(robot, settings, autopilot)
    speed_m_s, working, backwards = None, False, False
    for index, point in enumerate(points):
        if plane and point.wait_s:
            raise InexpressibleError(f"{robot.name!r} is a fixed-wing and cannot wait in the air")
        # A plane that has climbed out would have to circle back to pass over its launch point.
        if not (plane and index == 0 and mission.begins):
            items.append(go(Command.WAYPOINT, point, math.ceil(point.wait_s), settings.accept_radius or 0, 0))
        last = index == len(points) - 1
        # Autopilots may skip the later commands of a short step, so the tool goes first.
        if switch and point.working != working:
            items.append(switch[working := point.working])
        if backwards != (point.backwards and not last):
            if autopilot == "px4":
                raise InexpressibleError(f"{robot.name!r} reverses, and PX4 has no command for that. Use qgc")
            items.append(_do(Command.REVERSE, int(backwards := not backwards)))
        if point.speed_m_s != speed_m_s and not last:
            items.append(_do(Command.SPEED, 0 if plane else 1, speed_m_s := point.speed_m_s, -1))

    # Never return-to-launch: it goes straight through obstacles. ArduPlane does so unless told to circle.
    if plane:
        items.append(go(Command.LOITER, points[-1], 0, 0, robot.turn_radius_m))
    elif robot.flies:
        items.append(go(Command.LAND if mission.ends else Command.LOITER, points[-1], 0, 0, 0))
    elif items[-1].frame == NO_POSITION:
        # A command runs only while a navigation item after it does.
        items.append(_do(Command.DELAY, 1, -1, -1, -1))
    return items


def _tool_items(robot: Robot, settings: MissionParams, autopilot: Autopilot) -> list[Item]:
    """The items that switch the tool off and on; none where there is no tool."""
    tool = tool_of(robot, settings)
    if tool == "none":
        return []
    if tool == "camera":
        distance_m = round(robot.trigger_distance_m or 0, 3)
        return [_do(Command.CAMERA, 0, 0, 0), _do(Command.CAMERA, distance_m, 0, 1)]
    if (tool == "actuator") != (autopilot == "px4"):
        choices = "actuator" if autopilot == "px4" else "sprayer, relay or servo"
        raise InexpressibleError(f"{autopilot} has no {tool} command. Give --tool {choices}")
    if tool == "sprayer":
        return [_do(Command.SPRAYER, 0), _do(Command.SPRAYER, 1)]

    channel = settings.tool_channel
    if channel is None:
        raise InexpressibleError(f"it needs the number of the {tool}. Give --tool-channel")
    low, high, defaults = {"relay": (0, 1, (0, 1)), "servo": (500, 2500, (1000, 2000))}.get(
        tool, (-1, 1, (-1, 1))
    )
    given = (settings.tool_off, settings.tool_on)
    values = [default if value is None else value for value, default in zip(given, defaults, strict=True)]
    if not all(low <= value <= high for value in values):
        raise InexpressibleError(
            f"a {tool} takes {low} to {high}, not {values}. Mend --tool-off and --tool-on"
        )
    if tool != "actuator":
        return [_do(Command.RELAY if tool == "relay" else Command.SERVO, channel, value) for value in values]
    if not 1 <= channel <= 6:
        raise InexpressibleError(f"actuators are numbered 1 to 6, not {channel}. Mend --tool-channel")
    return [_do(Command.ACTUATOR, *(v if n == channel else None for n in range(1, 7))) for v in values]
