"""What a steady wind does to an aircraft's speed over the ground.

The speed that a fixed-wing is asked for is an airspeed, so the wind speeds it up and slows it down. Other
aircraft are asked for a ground speed, and hold it as far as their top airspeed allows.

Speeds and headings may be numbers or arrays. Headings are in radians anticlockwise from east.
"""

import math
from typing import Any

import numpy as np

from pipeline.vehicle.robot import Robot


def airspeed_m_s(robot: Robot, asked_m_s: Any) -> Any:
    """Return the highest airspeed that the robot will use when it is asked for this speed."""
    top_m_s = robot.max_airspeed_m_s or math.inf
    if not robot.holds_airspeed:
        return top_m_s
    return np.minimum(asked_m_s, top_m_s)


def ground_speed_m_s(robot: Robot, asked_m_s: Any, heading_rad: Any) -> Any:
    """Return the speed over the ground along a track with this heading, by the wind triangle."""
    # The wind's direction is a compass bearing, which runs clockwise from north.
    off_wind_rad = heading_rad + math.radians(robot.wind_from_deg or 0.0) - math.pi / 2
    headwind_m_s = robot.wind_speed_m_s * np.cos(off_wind_rad)
    crosswind_m_s = robot.wind_speed_m_s * np.sin(off_wind_rad)
    fastest_m_s = np.sqrt(airspeed_m_s(robot, asked_m_s) ** 2 - crosswind_m_s**2) - headwind_m_s
    if not robot.holds_airspeed:
        return np.minimum(fastest_m_s, asked_m_s)
    return fastest_m_s


def windage(robot: Robot, heading_rad: Any, asked_m_s: Any, *, both_ways: bool) -> Any:
    """Return how many times as long a track takes in the wind as it would at the speed that is asked for.

    With `both_ways`, the result is the mean of flying the track out and flying it back.
    """
    out = asked_m_s / ground_speed_m_s(robot, asked_m_s, heading_rad)
    if not both_ways:
        return out
    back = asked_m_s / ground_speed_m_s(robot, asked_m_s, heading_rad + math.pi)
    return (out + back) / 2
