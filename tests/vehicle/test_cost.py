import numpy as np
import pytest

from pipeline.geometry.grid import Surface
from pipeline.vehicle.cost import route_time_s
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Route

U_TURN = (
    Leg("work", np.array([[0.0, 0], [100, 0]])),
    Leg("transit", np.array([[100.0, 0], [100, 8]])),
    Leg("work", np.array([[100.0, 8], [0, 8]])),
)


def test_time_is_length_over_speed_plus_turning():
    assert route_time_s(Route(Robot("a", 8.0), (U_TURN,))) == pytest.approx(208 / 2 + 6)


def test_transit_speed_swaps_and_cost_all_count():
    robot = Robot("a", 8.0, transit_speed_m_s=8.0, swap_time_s=60.0)
    cost = Surface(np.full((2, 2), 2.0), 0.0, 0.0, 100.0)
    assert route_time_s(Route(robot, (U_TURN, U_TURN)), cost) == pytest.approx(2 * (2 * 101 + 6) + 60)


def test_an_aircraft_climbs_and_lands():
    robot = Robot("a", 8.0, vehicle="multirotor", height_m=50.0, climb_m_s=5.0)
    assert route_time_s(Route(robot, (U_TURN,))) == pytest.approx(110 + 20)
