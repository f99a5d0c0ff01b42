"""What a steady wind does to an aircraft's speed over the ground."""

import math
from typing import Any

import numpy as np

from pipeline.vehicle.robot import Robot


def airspeed_m_s(robot: Robot, asked_m_s: Any) -> Any:
    """The most that it makes. A fixed-wing is asked for an airspeed, and others for a ground speed."""
    most_m_s = robot.max_airspeed_m_s or math.inf
    return most_m_s if robot.can_stop else np.minimum(asked_m_s, most_m_s)


def ground_speed_m_s(robot: Robot, asked_m_s: Any, heading_rad: Any) -> Any:
    """Along tracks at these headings, anticlockwise from east: the wind triangle."""
    off_wind_rad = heading_rad + math.radians(robot.wind_from_deg or 0.0) - math.pi / 2
    head_m_s = robot.wind_speed_m_s * np.cos(off_wind_rad)
    cross_m_s = robot.wind_speed_m_s * np.sin(off_wind_rad)
    best_m_s = np.sqrt(airspeed_m_s(robot, asked_m_s) ** 2 - cross_m_s**2) - head_m_s
    return np.minimum(best_m_s, asked_m_s) if robot.can_stop else best_m_s


def windage(robot: Robot, heading_rad: Any, asked_m_s: Any, *, both_ways: bool) -> Any:
    """How many times as long a metre takes as it would at the speed that is asked for."""
    turns = (0.0, math.pi)[: 1 + both_ways]
    factors = [asked_m_s / ground_speed_m_s(robot, asked_m_s, heading_rad + turn) for turn in turns]
    return sum(factors) / len(factors)
