import dataclasses

import numpy as np
import pytest
import shapely
from shapely import Point, box

import pipeline
from pipeline.base.errors import TooLittleWorkError
from pipeline.geometry.grid import Surface
from tests.sites import AWKWARD, ELL, FRAME, faults, site_of

FIELD = site_of(
    shapely.Polygon([(0, 0), (260, 10), (300, 150), (120, 210), (-10, 130)]), box(100, 80, 130, 100)
)


def lonlat(*points):
    return FRAME.lonlat(points).tolist()


def apart(plan):
    return max(plan.times_s) / min(plan.times_s) - 1


def areas(plan):
    return np.array([region.shape.area for region in plan.regions])


def test_balancing_time_finishes_earlier_than_balancing_area():
    job = {"robots": 4, "swath": 4.0, "starts": lonlat((-150, 0))}
    by_time, by_area = pipeline.plan(FIELD, **job), pipeline.plan(FIELD, balance="area", **job)
    assert apart(by_time) < 0.025  # a tour that keeps robots apart may be a little longer
    assert by_time.makespan_s < by_area.makespan_s
    assert areas(by_area).max() / areas(by_area).mean() < 1.006


def test_a_fleet_of_different_speeds_and_swaths_finishes_together():
    fleet = [{"speed": 1, "swath": 3}, {"speed": 3, "swath": 6}, {"speed": 2, "swath": 4, "transit_speed": 5}]
    plan = pipeline.plan(FIELD, fleet=fleet)
    assert faults(plan) == []
    assert apart(plan) < 0.03
    assert areas(plan)[1] > 4 * areas(plan)[0]


def test_a_fixed_share_holds_while_the_others_finish_together():
    plan = pipeline.plan(FIELD, swath=4.0, fleet=[{"share": 0.1}, {}, {"speed": 4}])
    assert areas(plan)[0] / areas(plan).sum() == pytest.approx(0.1, rel=0.015)
    assert plan.times_s[1] == pytest.approx(plan.times_s[2], rel=0.015)


@pytest.mark.parametrize("starts", [[(10, 10), (280, 140), (120, 190)], [(20, 20), (28, 20), (36, 20)]])
def test_robots_with_starts_of_their_own_finish_together_and_no_later_than_with_those_pinned(starts):
    job = {"robots": 3, "swath": 4.0, "starts": lonlat(*starts)}
    regions, plan = (
        pipeline.assign_regions(pipeline.decompose_site(FIELD, **job)),
        pipeline.plan(FIELD, **job),
    )
    holds = [
        region.shape.distance(Point(start)) < 1e-3 for region, start in zip(regions, starts, strict=True)
    ]
    assert all(holds) == (starts[1][0] > 100), "only starts that are far apart are pinned"
    assert plan.makespan_s <= pipeline.route_regions(regions).makespan_s
    assert apart(plan) < 0.03


def test_robots_that_start_outside_get_the_ground_nearest_to_them():
    plan = pipeline.plan(
        site_of(box(0, 0, 200, 100)), robots=2, swath=5.0, starts=lonlat((100, 140), (100, -40))
    )
    assert plan.regions[0].shape.centroid.y > plan.regions[1].shape.centroid.y


@pytest.mark.parametrize("balance", ["time", "weight"])
def test_slow_ground_makes_a_smaller_region(balance):
    cost = Surface(np.repeat([[3.0], [1.0]], 20, axis=0).repeat(60, axis=1), 0.0, 0.0, 2.5)
    plan = pipeline.plan(site_of(box(0, 0, 150, 100), cost=cost), robots=2, swath=4.0, balance=balance)
    slow = min(plan.regions, key=lambda region: region.shape.centroid.y)
    assert slow.shape.area == pytest.approx(5000, rel=0.04)


def test_a_border_on_a_plain_field_is_a_few_straight_lines():
    plan = pipeline.plan(
        site_of(shapely.Polygon([(0, 0), (310, 0), (280, 170), (20, 150)])), robots=4, swath=4.0
    )
    assert max(shapely.get_num_coordinates(region.shape) for region in plan.regions) <= 14


def test_a_heading_for_each_arm_beats_one_forced_heading():
    free, forced = (pipeline.plan(site_of(ELL), robots=2, swath=4.0, heading=h) for h in (None, 90))
    assert sorted(round(region.heading_deg) % 180 for region in free.regions) == [0, 90]
    assert {region.heading_deg for region in forced.regions} == {90}
    assert free.makespan_s < 0.93 * forced.makespan_s


def test_the_published_method_gives_longer_borders():
    ours, paper = (pipeline.plan(FIELD, robots=4, swath=4.0, method=m) for m in ("tamp", "paper"))
    assert faults(paper) == []
    assert sum(r.shape.length for r in ours.regions) < sum(r.shape.length for r in paper.regions)


def test_a_courtyard_is_reported_as_unreachable():
    plan = pipeline.plan(AWKWARD["courtyard"], robots=2, swath=5.0)
    assert plan.unreachable.area == pytest.approx(900)
    assert any("900 m²" in warning for warning in plan.warnings)


def test_ground_beyond_a_crossing_river_needs_leave_to_go_round():
    site = site_of(box(0, 0, 200, 80), box(120, -20, 130, 100))
    assert pipeline.plan(site, robots=1, swath=5.0).unreachable.area == pytest.approx(70 * 80)
    allowed = pipeline.plan(site, robots=1, swath=5.0, may_leave=True)
    assert allowed.unreachable.is_empty
    assert faults(allowed) == []


def test_two_equal_fields_get_a_robot_each():
    site = site_of(shapely.MultiPolygon([box(0, 0, 100, 60), box(400, 0, 500, 60)]))
    plan = pipeline.plan(site, robots=2, swath=5.0)
    assert sorted(region.shape.bounds[0] for region in plan.regions) == pytest.approx([0, 400])
    assert areas(plan) == pytest.approx([6000, 6000])


@pytest.mark.parametrize("starts", [[], [(20_010, 10), (10, 10), (150, 50)]])
def test_no_robot_travels_to_a_distant_field_for_a_little_balance(starts):
    site = site_of(shapely.MultiPolygon([box(0, 0, 160, 60), box(20_000, 0, 20_100, 60)]))
    plan = pipeline.plan(site, robots=3, swath=5.0, starts=lonlat(*starts))
    assert plan.makespan_s < 900
    assert sorted(areas(plan)) == pytest.approx([4800, 4800, 6000], rel=0.05)


@pytest.mark.parametrize(
    ("site", "job", "error", "words"),
    [
        (site_of(box(0, 0, 12, 12)), {"robots": 9}, TooLittleWorkError, "too little work"),
        (site_of(box(0, 0, 100, 100)), {"clearance": 50}, pipeline.ImpossibleJobError, "leaves no ground"),
        (FIELD, {"starts": lonlat((110, 90))}, pipeline.InputError, "inside an obstacle"),
        (FIELD, {"starts": lonlat((99, 90)), "clearance": 2}, pipeline.InputError, "2 m clearance"),
        (AWKWARD["courtyard"], {"starts": lonlat((65, 55))}, pipeline.ImpossibleJobError, "shut the start"),
        (FIELD, {"swath": 0}, pipeline.InputError, "swath"),
    ],
)
def test_an_impossible_job_names_its_cause(site, job, error, words):
    with pytest.raises(error, match=words):
        pipeline.plan(site, **{"robots": 2, "swath": 5.0} | job)


def test_robots_share_a_bent_ditch_narrower_than_their_swath():
    ditch = shapely.LineString([(0, 0), (200, 10), (330, 150)]).buffer(0.5, cap_style="flat")
    plan = pipeline.plan(site_of(ditch), robots=3, swath=3.0)
    assert faults(plan) == []
    assert apart(plan) < 0.05


def test_one_robot_covers_a_plot_smaller_than_its_swath():
    assert faults(pipeline.plan(site_of(box(0, 0, 3, 2)), robots=1, swath=6.0)) == []


class TestStages:
    @pytest.fixture(scope="class")
    @classmethod
    def cells(cls):
        return pipeline.decompose_site(FIELD, swath=6.0, clearance=0.5)

    def test_they_chain_into_a_sound_plan(self, cells):
        plan = pipeline.route_regions(pipeline.assign_regions(cells, robots=3, speed=3))
        assert faults(plan) == []
        assert (plan.job.clearance, plan.routes[0].robot.speed_m_s) == (0.5, 3)

    def test_changed_weights_change_the_regions(self, cells):
        weights = np.where(cells.centres[:, 0] < 100, 5.0, 1.0) * cells.weights
        regions = pipeline.assign_regions(dataclasses.replace(cells, weights=weights), robots=3)
        assert [region.weight for region in regions] == pytest.approx([weights.sum() / 3] * 3, rel=0.01)

    def test_labels_in_pieces_are_refused(self, cells):
        regions = pipeline.assign_regions(cells, robots=2)
        with pytest.raises(pipeline.InputError, match="in pieces"):
            pipeline.route_regions(dataclasses.replace(regions, labels=np.arange(len(cells)) % 2))

    def test_each_value_is_a_table_a_plot_and_a_notebook_cell(self, cells):
        regions = pipeline.assign_regions(cells, swath=6.0, fleet=[{"name": "<script>"}, {}])
        plan = pipeline.route_regions(regions)
        for value in (FIELD, cells, regions, plan):
            assert value.to_geodataframe().crs == FRAME.crs
            assert value.plot().get_xlim()[1] > 290
            assert "<img" in value._repr_html_()
            assert "<script>" not in value._repr_html_()
        for frame in (cells.to_geodataframe(), regions.to_geodataframe(), plan.to_geodataframe("regions")):
            assert frame.area.sum() == pytest.approx(FIELD.free.area)


class TestFleetSize:
    def test_one_robot_fewer_misses_the_deadline(self):
        found = pipeline.fleet_size(FIELD, "25min", swath=6.0, effort=0.2)
        assert found.makespans_s[found.robots] <= 1500 < found.makespans_s[found.robots - 1]
        assert len(found.plan.routes) == found.robots

    def test_a_deadline_shorter_than_the_way_out_is_impossible(self):
        with pytest.raises(pipeline.ImpossibleJobError, match="No fleet of up to 6"):
            pipeline.fleet_size(FIELD, "10min", swath=9.0, starts=lonlat((-900, 0)), max_robots=6, effort=0.1)
