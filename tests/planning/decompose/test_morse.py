import pytest
from shapely import Polygon, box

import pipeline
from tests.sites import site_of


def test_one_obstacle_makes_the_four_classic_cells():
    site = site_of(box(0, 0, 100, 100), Polygon([(50, 30), (70, 50), (50, 70), (30, 50)]))
    cells = pipeline.decompose_site(site, swath=5.0, cells="morse", cell_size=70.0, heading=90)
    assert sorted(cells.area_m2) == pytest.approx([1600, 1600, 3000, 3000], abs=0.1)
    assert cells.adjacency.nnz == 2 * 4
