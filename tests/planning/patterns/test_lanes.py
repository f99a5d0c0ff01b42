"""Lanes are spread evenly, shared among robots, and no more numerous than the coverage needs."""

import numpy as np
import pytest
from shapely import Point, Polygon, box

import pipeline
from tests.sites import site_of


def passes_of(plan):
    return [leg.points for route in plan.routes for leg in route.legs() if leg.kind == "work"]


def test_a_47_by_63_rectangle_gets_five_evenly_spread_lanes():
    lanes = passes_of(pipeline.plan(site_of(box(0, 0, 47, 63)), robots=1, swath=11.0))
    assert sorted(lane[0, 0] for lane in lanes) == pytest.approx([5.5, 14.5, 23.5, 32.5, 41.5])
    assert [abs(lane[1, 1] - lane[0, 1]) for lane in lanes] == pytest.approx([63] * 5, abs=0.05)


@pytest.mark.parametrize("cells", ["lanes", "grid", "hex", "morse"])
def test_regions_share_one_set_of_lanes(cells):
    lanes = passes_of(pipeline.plan(site_of(box(0, 0, 200, 100)), robots=3, swath=5.0, cells=cells))
    assert np.unique(np.round([lane[0, 1] for lane in lanes], 6)) == pytest.approx(np.arange(2.5, 100, 5))
    assert sum(abs(lane[1, 0] - lane[0, 0]) for lane in lanes) == pytest.approx(4000, abs=4)


def test_a_pole_costs_a_local_detour_and_leaves_the_pattern():
    field = box(0, 0, 200, 60)
    plain = pipeline.plan(site_of(field), robots=1, swath=6.0)
    poled = pipeline.plan(site_of(field, Point(90, 27).buffer(0.5)), robots=1, swath=6.0, heading=90)
    assert len({round(lane[0, 1], 6) for lane in passes_of(poled)}) == 10
    assert poled.makespan_s - plain.makespan_s < 15


def test_less_coverage_asked_for_means_less_gap_fill():
    site = site_of(Polygon([(0, 0), (300, -12), (320, 40), (10, 75)]))
    plans = [pipeline.plan(site, robots=1, swath=8.0, heading=90, coverage=c) for c in (0.95, 0.995, 0.9995)]
    assert plans[0].makespan_s < plans[1].makespan_s < plans[2].makespan_s
    assert all(pipeline.check_plan(plan).coverage >= plan.job.coverage for plan in plans)


def test_hundreds_of_lanes_are_driven_side_by_side():
    plan = pipeline.plan(site_of(box(0, 0, 800, 15)), robots=1, swath=1.0, heading=0)
    assert len(passes_of(plan)) == 800
    assert sum(leg.length_m for leg in plan.routes[0].legs() if leg.kind != "work") < 1.05 * 799
