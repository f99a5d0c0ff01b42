"""Whole plans with curves, held to the product's own check."""

import pytest
from shapely import Point, box

import pipeline
from pipeline.check import check_plan
from tests.sites import faults, site_of

FARM = site_of(
    box(0, 0, 260, 160).difference(box(180, 100, 260, 160)), Point(90, 70).buffer(14), starts=((8.0, 8.0),)
)


@pytest.mark.parametrize(
    "job",
    [
        {"vehicle": "tractor"},
        {"vehicle": "tractor", "reverse": True, "clearance": 3.0},
        {"vehicle": "tractor", "endurance": 900.0},
        {"swath": 5.0, "headland_passes": 2},
        {"vehicle": "fixed-wing", "swath": 20.0, "turn_radius": 25.0, "may_leave": True, "clearance": 5.0},
    ],
    ids=["forwards", "reversing", "sorties", "passes without a radius", "aircraft"],
)
def test_a_fleet_that_steers_keeps_every_promise(job):
    plan = pipeline.plan(FARM, robots=2, coverage=0.995, **job)
    assert faults(plan) == []
    assert check_plan(plan).coverage > 0.99
    assert ("endurance" in job) == any(len(route.sorties) > 1 for route in plan.routes)


def test_ground_that_the_radius_rules_out_is_reported():
    arm = box(100, 36, 160, 44)
    verdict = check_plan(
        pipeline.plan(site_of(box(0, 0, 100, 80).union(arm)), vehicle="tractor", robots=1, clearance=0)
    )
    assert verdict.ok
    assert verdict.missed.intersection(arm).area > 0.8 * arm.area
    assert "turning radius" in verdict.warnings[0]
