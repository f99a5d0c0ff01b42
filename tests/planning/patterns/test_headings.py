import pytest
import shapely
from shapely import affinity, box

from pipeline.model.free_space import find_free_space
from pipeline.planning.patterns.headings import find_sweeps
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from tests.sites import ELL, random_site, site_of

COST = CostModel(Robot("r", 5.0))


def sweeps_of(shape, cost=COST, **options):
    return find_sweeps(find_free_space(site_of(shape)), cost, **options)


@pytest.mark.parametrize("bearing_deg", [0, 17.3, 90, 141.8])
def test_lanes_run_along_a_rectangles_long_side_whichever_way_it_lies(bearing_deg):
    (sweep,) = sweeps_of(affinity.rotate(box(0, 0, 48, 300), -bearing_deg))
    assert sweep.heading_deg == pytest.approx(bearing_deg, abs=1e-3)
    assert sweep.spacing_m == pytest.approx(43 / 9)


def test_a_bent_field_is_cut_into_arms_unless_the_heading_is_forced():
    assert sorted(round(each.heading_deg) % 180 for each in sweeps_of(ELL)) == [0, 90]
    assert [each.heading_deg for each in sweeps_of(ELL, heading_deg=210)] == [30]


def test_a_small_arm_is_worth_a_heading_only_to_a_robot_that_turns_slowly():
    field = box(0, 0, 400, 100).union(box(0, 100, 20, 135))
    counts = [len(sweeps_of(field, CostModel(Robot("r", 5.0, turn_time_s=s)))) for s in (0.0, 60.0)]
    assert counts == [1, 2]


@pytest.mark.parametrize("seed", range(5))
def test_sweep_regions_tile_the_ground_with_lanes_no_wider_than_the_swath(seed):
    space = find_free_space(random_site(seed))
    sweeps = find_sweeps(space, COST)
    assert sum(each.shape.area for each in sweeps) == pytest.approx(space.reachable.area)
    assert shapely.union_all([each.shape for each in sweeps]).area == pytest.approx(space.reachable.area)
    assert max(each.spacing_m for each in sweeps) <= 5
