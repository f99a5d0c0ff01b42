"""How long a robot's battery lasts. A charge is a fraction of a full battery, from 0 to 1."""

import math

from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route


def left_s(robot: Robot, charge: float = 1.0) -> float:
    """Return the seconds until a battery with this charge is flat, or infinity with no endurance set."""
    if robot.endurance_s is None:
        return math.inf
    return robot.endurance_s * charge


def usable_s(robot: Robot, charge: float = 1.0) -> float:
    """Return the seconds until a battery with this charge is down to the robot's reserve."""
    return left_s(robot, charge - robot.reserve)


def charges(route: Route) -> list[float]:
    """Return the charge that each sortie sets out with.

    The first sortie has the robot's own charge, unless the route begins with a swap. The rest begin full.
    """
    at_launch = [1.0] * len(route.sorties)
    if at_launch and not route.swaps_first:
        at_launch[0] = route.robot.charge
    return at_launch
