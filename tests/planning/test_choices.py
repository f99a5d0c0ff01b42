"""What the search trades for time."""

import numpy as np
import pytest
import shapely
from shapely import Polygon, box

import pipeline
from pipeline.planning.finish_time import FinishTimeModel, even_work_s

FIELD = Polygon([(0, 0), (210, 0), (230, 130), (20, 150)])


def planned(area, **job):
    plan = pipeline.plan(area, crs="local", **job)
    assert pipeline.check_plan(plan).ok
    return plan


def test_starts_in_a_row_in_a_dead_end_shut_no_robot_in():
    hall = shapely.union_all([box(0, 0, 100, 160), box(0, 160, 16, 200), box(0, 184, 100, 200)])
    row = [(x, 192.0) for x in (90.0, 80.0, 70.0, 60.0)]
    apart, shared = (planned(hall, robots=4, swath=8, starts=starts) for starts in (row, row[1:2]))
    assert apart.makespan_s < 1.05 * shared.makespan_s


def test_a_heading_is_not_chosen_for_turns_that_its_gap_fill_then_costs_again():
    wall = shapely.LineString([(25, 25), (75, 80)]).buffer(1.5, cap_style="flat")
    yard, job = (
        box(0, 0, 100, 100).difference(wall),
        {"robots": 1, "swath": 3, "speed": 3, "coverage": 0.9995},
    )
    forced_s = min(planned(yard, heading=degrees, **job).makespan_s for degrees in (0, 42.27, 90))
    assert planned(yard, **job).makespan_s < 1.005 * forced_s


def test_a_building_with_arms_is_not_taken_for_a_corridor():
    arms = shapely.union_all([box(0, 0, 70, 22), box(0, 0, 18, 60), box(0, 40, 30, 60), box(55, 0, 70, 30)])
    forced_s = min(planned(arms, robots=1, swath=2, heading=degrees).makespan_s for degrees in (0, 90))
    assert planned(arms, robots=1, swath=2).makespan_s < 1.02 * forced_s


@pytest.mark.parametrize(
    "job", [{"swath": 4}, {"swath": 4, "tool_shape": "boom"}, {"vehicle": "tractor"}], ids=str
)
def test_a_lower_coverage_is_used_up_and_saves_more_time_than_ground(job):
    full, thin = (planned(FIELD, robots=2, coverage=each, **job) for each in (None, 0.93))
    before, after = (pipeline.check_plan(each).coverage for each in (full, thin))
    assert 0.93 <= after < 0.94
    assert thin.makespan_s / full.makespan_s < after / before


def test_ground_is_given_up_at_the_rim_and_not_in_stripes():
    missed = pipeline.check_plan(planned(box(0, 0, 200, 120), robots=1, swath=4, coverage=0.9)).missed
    assert missed.area > 2000 and missed.intersection(box(14, 14, 186, 106)).area == 0


def test_a_steered_machine_leaves_dear_scraps_and_says_so_unless_the_coverage_is_set():
    teeth = Polygon([(0, 0), (200, 0), (200, 70), (150, 130), (120, 70), (80, 135), (45, 70), (0, 125)])
    usual, asked = (planned(teeth, robots=1, vehicle="tractor", coverage=each) for each in (None, 0.995))
    verdicts = pipeline.check_plan(usual), pipeline.check_plan(asked)
    lost = verdicts[1].coverage - verdicts[0].coverage
    assert 0 < 4 * lost < 1 - usual.makespan_s / asked.makespan_s
    assert "only if `coverage` is set" in verdicts[0].warnings[0]


def test_work_goes_to_robots_with_room_in_their_last_sortie_before_one_needs_another():
    days = [
        FinishTimeModel(1020, 100, 1000, 600),
        FinishTimeModel(900, 100, 1000, 600),
        FinishTimeModel(700, 400, 1000, 600),
    ]
    work_s = even_work_s(days, np.ones(3), 0.0)
    assert work_s == pytest.approx([2920 / 3, 2920 / 3, 2020 / 3], abs=0.1)
    # Here equal finishes would have the near robots swap, and the far one can take the rest sooner.
    assert even_work_s(days, np.ones(3), 280.0) == pytest.approx([1000, 1000, 900], abs=0.1)


def test_a_robot_with_a_small_battery_gets_what_one_sortie_holds_where_a_swap_would_end_later():
    job = {"robots": 4, "swath": 6, "starts": [(3.0, 3.0)], "reserve": 0}
    free_s = planned(FIELD, **job).makespan_s
    fleet = [{"endurance": 0.85 * free_s}, {}, {}, {}]
    plan = planned(FIELD, fleet=fleet, endurance=1.2 * free_s, swap_time=free_s, **job)
    assert [len(route.sorties) for route in plan.routes] == [1] * 4 and plan.makespan_s < 1.15 * free_s
