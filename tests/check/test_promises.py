from dataclasses import replace

import numpy as np
import pytest
import shapely

from pipeline.check import check_plan
from pipeline.check.vehicle import steering_faults
from pipeline.geometry.grid import Surface
from pipeline.model.plan import Encounter
from pipeline.vehicle.route import Route
from tests.plans import SHED, drone_plan, in_two_sorties, leg, small_plan, with_leg, with_shapes, with_sorties

WEST, EAST = shapely.box(0, 0, 60, 60).difference(SHED), shapely.box(60, 0, 120, 60)


def only_fault(plan, promise):
    faults = check_plan(plan).faults
    assert [fault.promise for fault in faults] == [promise], [fault.message for fault in faults]
    return faults[0]


def with_detour(plan, point, index=2, **changes):
    a, b = list(plan.routes[0].legs())[index].points
    return with_leg(plan, index, points=np.array([a, point, b]), **changes)


def test_a_sound_plan_passes():
    verdict = check_plan(in_two_sorties(small_plan()))
    assert verdict.ok
    assert verdict.coverage > 0.9999


@pytest.mark.parametrize(
    ("east", "where"),
    [
        (shapely.box(59.9, 0, 120, 60), (59.9, 0, 60, 60)),
        (shapely.box(60.1, 0, 120, 60), (60, 0, 60.1, 60)),
        (shapely.box(60, 0, 121, 60), (120, 0, 121, 60)),
    ],
    ids=["overlap", "gap", "beyond"],
)
def test_a_fault_in_the_tiling_comes_with_its_ground(east, where):
    assert only_fault(with_shapes(small_plan(), WEST, east), 1).geometry.bounds == pytest.approx(where)


def test_an_invalid_region_is_named():
    bow_tie = shapely.Polygon([(60, 0), (120, 60), (120, 0), (60, 60)])
    assert (
        "valid polygon: the region of 'bo'"
        in check_plan(with_shapes(small_plan(), WEST, bow_tie)).faults[0].message
    )


def test_reachable_ground_may_not_be_given_up():
    corner = shapely.box(118, 58, 120, 60)
    plan = replace(with_shapes(small_plan(), WEST, EAST.difference(corner)), unreachable=corner)
    assert "can be reached" in only_fault(plan, 1).message


def test_touching_at_a_corner_is_no_connection():
    notch, beyond = shapely.box(60, 29, 61, 30), shapely.box(61, 30, 62, 31)
    plan = with_shapes(small_plan(), WEST | notch | beyond, EAST - notch - beyond)
    assert only_fault(plan, 2).geometry.equals(beyond)


def test_a_leg_one_centimetre_into_an_obstacle_is_found():
    fault = only_fault(with_detour(small_plan(), (24.01, 30)), 3)
    assert fault.geometry.distance(shapely.Point(24.005, 30)) < 0.01
    assert fault.geometry.length < 0.1
    assert "Look at 24.94" in fault.describe(small_plan().site.frame)


def test_the_clearance_counts_at_obstacles_and_at_the_edge():
    assert {fault.promise for fault in check_plan(small_plan(job={"clearance": 0.5})).faults} == {3, 4}


@pytest.mark.parametrize("kind", ["turn", "transit"])
def test_leaving_the_area_needs_permission(kind):
    assert only_fault(with_detour(small_plan(), (6, 65), kind=kind), 4).geometry.bounds[3] == 65
    assert check_plan(with_detour(small_plan(job={"may_leave": True}), (6, 65), kind=kind)).ok


def test_work_never_leaves_the_area():
    only_fault(with_detour(small_plan(job={"may_leave": True}), (6, 60.5), kind="work"), 4)


def test_transit_from_a_start_outside_may_leave():
    assert check_plan(small_plan(start=(-20.0, -20.0))).ok


def test_a_jump_between_legs_is_found():
    plan = with_leg(small_plan(), 2, points=np.array([(3, 59.95), (8.9, 59.95)]))
    assert only_fault(plan, 5).geometry.length == pytest.approx(0.1)


def test_a_sortie_has_to_get_home():
    plan = small_plan()
    assert "misses its start" in only_fault(with_sorties(plan, list(plan.routes[0].legs())[:-1]), 5).message


def test_work_may_stray_half_a_swath_and_no_more():
    def border_at(x):
        return with_shapes(small_plan(), WEST & shapely.box(0, 0, x, 60), shapely.box(x, 0, 120, 60))

    assert check_plan(border_at(54.5)).ok
    assert only_fault(border_at(53.5), 5).geometry.bounds[0] == 57


def test_a_skipped_lane_is_the_missed_ground():
    plan = with_leg(small_plan(), 3, kind="transit")
    assert only_fault(plan, 6).geometry.bounds == pytest.approx((6, 0, 12, 60), abs=0.01)
    assert check_plan(replace(plan, job=plan.job.model_copy(update={"coverage": 0.9}))).ok


def steered(plan, *robots):
    """The plan with a turning radius for these robots, and 94% reported."""
    changed = [replace(r.robot, turn_radius_m=3.0 * (i in robots)) for i, r in enumerate(plan.routes)]
    routes = tuple(replace(each, robot=robot) for each, robot in zip(plan.routes, changed, strict=True))
    regions = tuple(replace(each, robot=robot) for each, robot in zip(plan.regions, changed, strict=True))
    return replace(plan, routes=routes, regions=regions, reported_coverage=0.94)


def coverage_faults(plan):
    return [fault.message for fault in check_plan(plan).faults if fault.promise == 6]


def test_a_turning_radius_excuses_only_the_shortfall_that_the_plan_reported():
    short = steered(with_leg(small_plan(), 3, kind="transit"), 0)
    assert not coverage_faults(short) and "missed.geojson" in check_plan(short).warnings[0]
    assert "planned at 94.00%" in coverage_faults(with_leg(short, 5, kind="transit"))[0]


def test_a_turning_radius_excuses_no_other_robots_ground():
    assert coverage_faults(steered(with_leg(small_plan(), 3, kind="transit"), 1))


def test_in_a_replan_done_ground_counts_and_a_robot_may_rest():
    plan = small_plan()
    plan = with_sorties(plan, list(plan.routes[0].legs())[1:])
    plan = replace(
        with_shapes(plan, WEST, shapely.Polygon()), routes=(plan.routes[0], Route(plan.routes[1].robot, ()))
    )
    assert {fault.promise for fault in check_plan(plan).faults} == {1, 5, 6}
    assert check_plan(replace(plan, done=EAST, resumed=True)).ok


def test_a_sortie_keeps_its_reserve():
    time_s = max(small_plan().times_s)
    assert check_plan(small_plan(endurance_s=time_s / 0.8, reserve=0.2)).ok
    assert "Sortie 1 of 'bo'" in only_fault(small_plan(endurance_s=time_s / 0.8 - 5, reserve=0.2), 7).message


def test_the_first_sortie_has_only_the_charge_that_the_battery_holds():
    machine = {"endurance_s": 2 * max(small_plan().times_s)}
    assert check_plan(small_plan(charge=0.51, **machine)).ok
    for low in (small_plan(charge=0.49, **machine), small_plan(job={"charge": 0.49}, **machine)):
        assert "at 49%" in only_fault(low, 7).message
        assert check_plan(replace(low, routes=tuple(replace(r, swaps_first=True) for r in low.routes))).ok


@pytest.mark.parametrize(
    ("height_m", "words"), [(-30.0, "as low as -30"), (0.0, "as low as 0"), (121.0, "ceiling")]
)
def test_an_aircraft_stays_above_the_ground_and_under_the_ceiling(height_m, words):
    assert check_plan(with_leg(drone_plan(), 3, heights_m=np.array([30.0, 119.0]))).ok
    fault = only_fault(with_leg(drone_plan(), 3, heights_m=np.array([30.0, height_m])), 7)
    assert words in fault.message and fault.geometry.bounds[0] == 9


@pytest.mark.parametrize(
    ("follow", "hill_m", "ok"), [(False, 29, True), (False, 31, False), (None, 2.9, True), (None, 3.2, False)]
)
def test_a_hill_between_two_waypoints_counts(follow, hill_m, ok):
    ground_m = np.full((60, 120), 400.0)
    ground_m[28:32, 7:11] += hill_m
    plan = replace(drone_plan(job={"follow_terrain": follow}), elevation=Surface(ground_m, 0, 0, 1))
    assert [fault.promise for fault in check_plan(plan).faults] == ([] if ok else [7])


def test_robots_keep_a_set_separation_or_the_plan_says_that_they_do_not():
    together = small_plan(job={"separation": 5})
    fault = check_plan(together).faults[0]
    assert fault.promise == 8 and "'ada' and 'bo'" in fault.message
    warned = replace(together, encounters=(Encounter(("ada", "bo"), 0.0, (1.0, 1.0), 0.0),))
    assert check_plan(warned).ok and check_plan(small_plan(start=None, job={"separation": 5})).ok


def test_a_plan_is_held_only_to_the_promises_that_it_was_written_under():
    plan = with_leg(
        drone_plan(job={"separation": 9, "charge": 0.1}, endurance_s=2000.0), 3, heights_m=np.full(2, 200.0)
    )
    assert {fault.promise for fault in check_plan(plan).faults} == {7, 8}
    assert check_plan(replace(plan, promises=6)).ok


def test_a_coordinate_that_is_no_number_is_a_fault():
    only_fault(with_detour(small_plan(), (np.nan, 1)), 5)


def u_turn(radius_m, pieces_a_chord=1):
    angles = np.radians(np.arange(180, -1, -10))
    arc = radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
    along = np.arange(18 * pieces_a_chord + 1) / pieces_a_chord
    arc = np.column_stack([np.interp(along, np.arange(19), axis) for axis in arc.T]).round(3)
    return [leg("work", (-radius_m, -50), arc[0]), leg("turn", *arc), leg("work", arc[-1], (radius_m, -50))]


def steering(legs, **machine):
    return [
        f.message
        for f in steering_faults(with_sorties(small_plan(names=["a"], turn_radius_m=6.0, **machine), legs))
    ]


@pytest.mark.parametrize("pieces_a_chord", [1, 7])
def test_an_arc_of_the_radius_passes_and_a_tighter_one_does_not(pieces_a_chord):
    assert not steering(u_turn(6.0, pieces_a_chord))
    assert steering(u_turn(5.7, pieces_a_chord))


def test_a_corner_between_long_legs_is_a_tight_curve():
    assert steering([leg("work", (0, 0), (0, 100)), leg("work", (0, 100), (30, 200))])


def test_a_change_of_gear_is_a_cusp_for_machines_that_reverse():
    cusp = [leg("work", (0, 0), (0, 10)), leg("turn", (0, 10), (0, 5), backwards=True)]
    assert not steering(cusp, reverse=True)
    assert "cannot reverse" in steering(cusp)[0]
    assert "tighter" in steering([cusp[0], replace(cusp[1], backwards=False)], reverse=True)[0]
