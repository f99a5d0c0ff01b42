import numpy as np
import pytest
import shapely
from scipy.sparse import triu
from shapely import box

import pipeline
from pipeline.planning.decompose import KINDS
from tests.sites import random_site, site_of

pytestmark = pytest.mark.parametrize("kind", KINDS)


def cut(site, kind, **job):
    """Return a site's cells, and the polygon of each."""
    cells = pipeline.decompose_site(site, **{"swath": 5.0, "cells": kind, "cell_size": 12.0} | job)
    return cells, cells.to_geodataframe().geometry.to_numpy()


def joined_sides(cells, x_m):
    """Return the y of each cell that is joined to one on the other side of the line x = x_m."""
    joins = triu(cells.adjacency, format="coo")
    west = cells.centres[:, 0] < x_m
    return cells.centres[joins.row[west[joins.row] != west[joins.col]], 1]


@pytest.mark.parametrize(("seed", "clearance"), [(1, 0.0), (2, 0.0), (3, 1.5)])
def test_cells_are_single_polygons_that_tile_the_ground(kind, seed, clearance):
    site = random_site(seed)
    cells, shapes = cut(site, kind, clearance=clearance)
    assert {shape.geom_type for shape in shapes} == {"Polygon"}
    np.testing.assert_allclose(shapely.area(shapes), cells.area_m2, atol=1e-4)
    assert cells.area_m2.sum() + cells.space.unreachable.area == pytest.approx(site.free.area)
    assert shapely.union_all(shapes).symmetric_difference(cells.space.reachable).area < 1e-3
    np.testing.assert_array_equal(cells.mesh.locate(cells.centres), np.arange(len(cells)))


def test_joined_cells_share_more_than_a_corner(kind):
    cells, shapes = cut(random_site(4), kind)
    joins = triu(cells.adjacency, format="coo")
    assert shapely.length(shapely.intersection(shapes[joins.row], shapes[joins.col])).min() > 0.1


def test_no_edge_crosses_a_thin_wall(kind):
    cells, _ = cut(site_of(box(0, 0, 100, 100), box(51, -1, 51.02, 70)), kind, heading=90)
    assert joined_sides(cells, 51.01).min() > 58


@pytest.mark.parametrize(("clearance", "open_gap"), [(0.5, True), (1.0, False)])
def test_no_edge_passes_a_gap_that_the_clearance_closes(kind, clearance, open_gap):
    site = site_of(box(0, 0, 100, 100), box(51, -1, 52, 20), box(51, 21.5, 52, 70))
    cells, _ = cut(site, kind, heading=90, clearance=clearance)
    assert (joined_sides(cells, 51.5).min() < 40) == open_gap


def test_no_cell_is_too_large_for_balance(kind):
    cells = pipeline.decompose_site(random_site(6), swath=2.0, robots=4, cells=kind)
    assert cells.area_m2.max() < 0.02 * cells.area_m2.sum() / 4
