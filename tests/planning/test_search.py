"""The search, the balance and the objective, below `pipeline.plan`."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import box

import pipeline
from pipeline.model.problem import Problem
from pipeline.planning import stop
from pipeline.planning.balance import Balancer
from pipeline.planning.decompose import cut_cells
from pipeline.planning.motion.visibility_planner import VisibilityPlanner
from pipeline.planning.objective import OBJECTIVE, Flaws
from pipeline.planning.search import Search
from pipeline.planning.stop import Budget
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from tests.sites import ELL, site_of

FIELD = site_of(shapely.Polygon([(0, 0), (260, 10), (300, 150), (120, 210), (-10, 130)]))


def problem_for(site=FIELD, fleet=None, **keys):
    return Problem.of(site, Job(**keys), fleet or [Robot(name, 4.0) for name in "abc"])


def balancer_for(problem):
    search = Search(problem)
    return search.balancer(cut_cells(problem, search.sweeps()))


def lopsided(balancer):
    return balancer.measure(balancer.partitioner.partition(np.array([0.6, 0.3, 0.1]), seed=0))


@pytest.fixture
def measured(monkeypatch):
    """Every candidate that is measured from now on."""
    seen, measure = [], Balancer.measure
    monkeypatch.setattr(Balancer, "measure", lambda *given: seen.append(measure(*given)) or seen[-1])
    return seen


@pytest.mark.parametrize(
    "flaw", [{"spread": 0.1}, {"off_share": 0.02}, {"cut": 0.1}, {"corners": 5}, {"unusable": 1}]
)
def test_every_flaw_counts_against_a_candidate(flaw):
    assert OBJECTIVE.score(100, Flaws(**flaw)) > OBJECTIVE.score(100, Flaws()) == 100


def test_no_gain_in_time_makes_up_for_a_robot_that_cannot_drive_its_route():
    assert OBJECTIVE.score(100, Flaws(unusable=1)) > OBJECTIVE.score(
        500, Flaws(spread=1, cut=0.5, corners=50)
    )


def test_one_correction_moves_load_from_the_late_robot_to_the_early_one():
    balancer = balancer_for(problem_for())
    before = lopsided(balancer)
    after = balancer.measure(balancer.corrected(before, 1.0, 0))
    assert before.flaws.spread > 1 and after.flaws.spread < 0.15
    assert after.times_s.max() == pytest.approx(
        before.estimate / (1 + OBJECTIVE.untidiness(before.flaws)), rel=0.25
    )


def test_rebalancing_returns_the_best_that_it_saw_and_stops_once_times_agree(measured):
    balancer, budget = balancer_for(problem_for()), Budget()
    best = balancer.rebalance(lopsided(balancer), 200, budget)
    assert best.score == min(each.score for each in measured) and best.flaws.spread < OBJECTIVE.agreed
    assert budget.spent == len(measured) - 1 < 40


def test_ground_beyond_one_robots_range_moves_to_another():
    near = Robot("near", 10.0, start=(5.0, 20.0), endurance_s=200.0)
    problem = problem_for(site_of(box(0, 0, 600, 40)), [near, Robot("far", 10.0, start=(595.0, 20.0))])
    balancer = balancer_for(problem)
    halves = balancer.measure((balancer.cells.centres[:, 0] > 300).astype(int))
    assert "beyond the range" in halves.routes[0].refusal
    assert not any(each.refusal for each in balancer.rebalance(halves, 20, Budget()).routes)


def test_the_search_returns_the_best_candidate_of_all_that_it_measured(measured):
    best = Search(problem_for(site_of(ELL))).best()
    assert len({each.score for each in measured}) > 3
    assert best.score <= 1.001 * min(each.score for each in measured)


def test_effort_buys_trials_and_progress_never_runs_backwards(measured):
    counts = []
    for effort in (0.05, 1):
        fractions = []
        Search(problem_for(effort=effort), lambda stage, done, seen=fractions: seen.append(done)).best()
        counts.append(len(measured))
        assert fractions == sorted(fractions) and 0 < fractions[0] < fractions[-1] <= 1
    assert counts[0] <= 5 < counts[1] - counts[0]


def test_past_the_time_limit_no_trial_begins_and_there_is_still_a_plan(measured, monkeypatch):
    # On this clock each trial takes 10 s, and nothing else takes any time.
    clock = type("Clock", (), {"monotonic": staticmethod(lambda: 10.0 * len(measured))})
    monkeypatch.setattr(stop, "time", clock)

    def last_trial_begins_s(**keys):
        measured.clear()
        Search(problem_for(**keys)).best()
        return 10.0 * (len(measured) - 1)

    assert last_trial_begins_s() > 25
    assert 0 < last_trial_begins_s(time_limit=25) < 25
    assert last_trial_begins_s(time_limit=5) < 5
    assert pipeline.check_plan(pipeline.plan(FIELD, 3, 4, time_limit=5)).ok


def test_like_robots_get_the_regions_nearest_their_starts():
    starts = [(150.0, 400.0), (150.0, -300.0), (150.0, 50.0)]
    partitioner = balancer_for(
        problem_for(site_of(box(0, 0, 300, 100)), [Robot(str(s), 4.0, start=s) for s in starts])
    ).partitioner
    labels = partitioner.strips()
    assert np.argsort([partitioner.cells.centres[labels == i, 1].mean() for i in range(3)]).tolist() == [
        1,
        2,
        0,
    ]


def test_shares_follow_the_pace_of_robots_that_have_no_fixed_one():
    fleet = [replace(Robot("a", 4.0), share=0.4), Robot("b", 4.0), Robot("c", 4.0, 4.0)]
    assert balancer_for(problem_for(fleet=fleet)).partitioner.shares == pytest.approx([0.4, 0.2, 0.4])


def test_work_that_no_link_leads_to_is_left_out_with_a_warning(monkeypatch):
    connect = VisibilityPlanner.connect

    def shut_out_one_lane(self, tails, heads):
        return [
            None if abs(b[1] - 25) < 1 else each
            for b, each in zip(heads, connect(self, tails, heads), strict=True)
        ]

    monkeypatch.setattr(VisibilityPlanner, "connect", shut_out_one_lane)
    monkeypatch.setattr("pipeline.planning.routing.router.fill_gaps", lambda *given: [])
    plan = pipeline.plan(site_of(box(0, 0, 200, 60)), 1, 10)
    assert "no way to 200 m of its work" in plan.warnings[0]
    assert pipeline.check_plan(plan).missed.area == pytest.approx(2000, rel=0.01)
