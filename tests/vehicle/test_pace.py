"""The time model against missions that were run on ArduPilot 4.6.2 and PX4 1.16.1 in simulation."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.pace import FIELDS, field_times_s, modelled_s
from pipeline import ImpossibleJobError, InputError
from pipeline.model.fleet import robot_from
from pipeline.settings.job import Job, RobotSettings
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Leg
from pipeline.vehicle.waypoints import is_waypoint
from tests.plans import leg

FLOWN = json.loads(Path(__file__).with_name("flown.json").read_text())
U_TURN = (leg("work", (0, 0), (200, 0)), leg("turn", (200, 0), (200, 20)), leg("work", (200, 20), (0, 20)))


def robot(vehicle, **keys):
    return robot_from(Job(vehicle=vehicle, **keys), RobotSettings(), "r")


def time_s(machine, *legs):
    return CostModel(machine).schedule(legs).end_s


@pytest.mark.parametrize("name", FLOWN)
def test_our_own_simulated_flights_are_timed_within_five_percent(name):
    flight = FLOWN[name]
    points = np.reshape(flight["points_dm"], (-1, 2)) / 10
    assert modelled_s(points, **flight["keys"]) == pytest.approx(flight["flown_s"], rel=0.05)


@pytest.mark.parametrize("name", FIELDS)
def test_the_recorded_field_flights_are_timed_within_three_percent(name, shared):
    model_s, flown_s = field_times_s(name)
    assert model_s == pytest.approx(flown_s, rel=0.03)


def test_a_set_turn_time_prices_turns_as_it_always_did():
    assert time_s(robot("rover", turn_time=9), *U_TURN) == pytest.approx(420 + 9)
    drones = [time_s(robot("multirotor", turn_time=each), *U_TURN) for each in (2, 9)]
    assert drones[1] - drones[0] == pytest.approx(7)
    with pytest.raises(InputError, match="only one"):
        robot("rover", turn_time=9, acceleration=1)


def test_the_robot_with_no_vehicle_stays_abstract():
    plain = robot(None, swath=4)
    assert time_s(plain, *U_TURN) == pytest.approx(420 / 2 + 6) and plain.safe_clearance_m == 0


@pytest.mark.parametrize("keys", [{}, {"autopilot": "px4"}, {"autopilot": "dji"}])
def test_a_gentler_acceleration_takes_longer(keys):
    usual, gentle = (robot("multirotor", **keys, **more) for more in ({}, {"acceleration": 0.5}))
    assert time_s(gentle, *U_TURN) > time_s(usual, *U_TURN) + 10 and gentle.turn_time_s > usual.turn_time_s


def test_a_set_climb_rate_holds_for_both_ways():
    quick, slow = (time_s(robot("multirotor", climb_rate=each), *U_TURN) for each in (4, 2))
    assert slow - quick == pytest.approx(2 * (40 / 2 - 40 / 4))


def test_a_plane_is_blown_along_and_a_multirotor_only_held_back():
    east, west, north = (leg("work", (0, 0), end) for end in ((2100, 0), (-2100, 0), (0, 2100)))
    plane, drone = (robot(each, wind_speed=5, wind_from=270) for each in ("fixed-wing", "multirotor"))
    gaps_s = [time_s(plane, each) - time_s(plane, east) for each in (west, north)]
    assert gaps_s == pytest.approx([2100 / 11 - 100, 2100 / math.sqrt(16**2 - 5**2) - 100])
    assert time_s(drone, east) == time_s(drone, north) == pytest.approx(time_s(robot("multirotor"), east))
    assert time_s(drone, west) - time_s(drone, east) == pytest.approx(2100 / 5 - 2100 / 8, abs=2)


def test_a_wind_that_it_cannot_beat_is_refused():
    with pytest.raises(ImpossibleJobError, match=r"cannot beat a wind of 11 m/s.*max_airspeed"):
        robot("multirotor", wind_speed=11, wind_from=0)
    assert robot("multirotor", wind_speed=11, wind_from=0, max_airspeed=18).wind_speed_m_s == 11
    with pytest.raises(InputError, match="`wind_from`"):
        robot("multirotor", wind_speed=3)


@pytest.mark.parametrize("vehicle", ["multirotor", "fixed-wing"])
def test_the_estimates_of_lanes_and_commutes_know_the_wind(vehicle):
    machine = robot(vehicle, wind_speed=6, wind_from=250)
    cost, ends = CostModel(machine), np.array([[0.0, 0.0], [8000.0, 0.0]])
    both_ways_s = [
        time_s(machine, Leg("work", each)) - time_s(machine, Leg("work", each / 2))
        for each in (ends, ends[::-1])
    ]
    assert cost.lanes_s(4000, 0, 0.0) == pytest.approx(np.mean(both_ways_s), rel=0.01)
    assert cost.work_s(ends.reshape(1, 4) / 2) == pytest.approx(np.mean(both_ways_s), rel=0.01)
    trip = (
        leg("transit", (0, 0), (8000, 0)),
        leg("work", (8000, 0), (8000, 50)),
        leg("transit", (8000, 50), (0, 0)),
    )
    estimates = [cost.commute_s(ends.reshape(1, 4), homewards=each)[0] for each in (False, True)]
    assert estimates == pytest.approx(cost.schedule(trip).commute_s, rel=0.1)


@pytest.mark.parametrize("vehicle", ["multirotor", "rover"])
def test_the_estimate_of_a_lane_change_is_what_the_autopilot_loses(vehicle):
    machine = robot(vehicle, swath=20)
    assert CostModel(machine).lane_change_s == pytest.approx(
        time_s(machine, *U_TURN) - time_s(machine, leg("work", (0, 0), (400, 0))), rel=0.05
    )


def test_a_curve_becomes_a_few_even_chords_which_are_quicker():
    tractor, angles = robot("tractor"), np.radians(np.arange(0, 181, 9))
    arc = Leg("turn", 6 * np.column_stack([np.sin(angles), 1 - np.cos(angles)]))
    chords_m = np.hypot(*np.diff(arc.points[is_waypoint(arc, tractor)], axis=0).T)
    assert chords_m == pytest.approx([4.6] * 4, abs=0.1)
    assert time_s(tractor, arc) < 0.6 * time_s(replace(tractor, chord_m=0.0), arc)


def test_a_hold_is_shortened_by_what_the_stop_costs():
    cost, turn, lane = CostModel(robot("multirotor")), *U_TURN[1:]
    assert 15 <= cost.hold_s(turn, replace(lane, wait_s=20.0)) <= 18
    assert CostModel(robot(None, swath=4)).hold_s(turn, replace(lane, wait_s=20.0)) == 20
