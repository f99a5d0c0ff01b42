"""What a battery has to give, in seconds."""

import math

from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route


def left_s(robot: Robot, charge: float = 1.0) -> float:
    """Until a battery with this charge is flat."""
    return math.inf if robot.endurance_s is None else robot.endurance_s * charge


def usable_s(robot: Robot, charge: float = 1.0) -> float:
    """Until it is down to the reserve."""
    return left_s(robot, charge - robot.reserve)


def charges(route: Route) -> list[float]:
    """The charge that each sortie sets out with."""
    return [
        1.0 if number or route.swaps_first else route.robot.charge for number in range(len(route.sorties))
    ]
