import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from shapely import LineString, box

from pipeline.geometry.shapes import polygons
from pipeline.model.free_space import find_free_space
from pipeline.planning.motion.visibility.graph import VisibilityGraph, VisibilityGraphs
from pipeline.planning.motion.visibility_planner import VisibilityPlanner
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from tests.sites import AWKWARD, ELL, random_site, site_of


def path(ground, a, b):
    """Return the polyline from point `a` to point `b`, or None if there is no way."""
    planner = VisibilityPlanner(VisibilityGraphs(ground), CostModel(Robot("r", 4)))
    (link,) = planner.connect(np.array([[*a, np.nan]]), np.array([[*b, np.nan]]))
    if link is None:
        return None
    points, _ = link.runs[0]
    return points


def points_in(shape, count, seed=0):
    low, high = np.reshape(shape.bounds, (2, 2))
    points = np.random.default_rng(seed).uniform(low, high, (40 * count, 2))
    return points[shapely.contains_xy(shape, points)][:count]


@pytest.mark.parametrize("seed", range(5))
def test_ways_are_as_short_as_a_brute_force_visibility_graph_gives(seed):
    ground = find_free_space(random_site(seed), 0.5)
    ends = points_in(ground.configuration_space, 12)
    nodes = np.vstack([ends, shapely.get_coordinates(ground.configuration_space)])
    sight = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[:, None], nodes[None]), axis=2))
    space = ground.configuration_space.buffer(1e-6)
    shapely.prepare(space)
    shortest = dijkstra(cdist(nodes, nodes) * shapely.covers(space, sight), indices=0)
    ways = [path(ground, ends[0], end) for end in ends[1:]]
    assert [LineString(way).length for way in ways] == pytest.approx(shortest[1:12], abs=0.02)


def test_a_town_too_large_for_the_full_graph_still_gets_safe_and_nearly_shortest_ways():
    x, y = np.random.default_rng(1).uniform(0, 900, (2, 400))
    space = box(0, 0, 900, 900).difference(shapely.union_all(shapely.box(x, y, x + 25, y + 14)))
    space = max(polygons(space), key=lambda part: part.area)
    segments = points_in(space, 60).reshape(-1, 4)
    thinned = [LineString(way) for way in VisibilityGraph(space).paths(segments)]
    full = [LineString(way) for way in VisibilityGraph(space, exact=True).paths(segments)]
    assert shapely.covers(space.buffer(0.02), thinned).all()
    assert (shapely.length(thinned) < 1.03 * shapely.length(full)).all()


def test_a_link_between_two_arms_stays_inside():
    assert ELL.covers(LineString(path(find_free_space(site_of(ELL)), (290, 20), (20, 250))))


def test_transit_from_outside_goes_round_obstacles_out_there():
    barn = box(-40, -30, -20, 90)
    way = path(find_free_space(site_of(box(0, 0, 100, 60), barn), 2.0, [(-80, 30)]), (-80, 30), (50, 30))
    assert LineString(way).distance(barn) >= 2.0


@pytest.mark.parametrize("ends", [[(10, 10), (65, 55)], [(42, 32), (44, 34)]])
def test_there_is_no_straight_line_fallback(ends):
    assert path(find_free_space(AWKWARD["courtyard"]), *ends) is None
