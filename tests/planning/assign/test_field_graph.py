import pytest
import shapely
from shapely import box

import pipeline
from pipeline.planning.assign.field_graph import FieldGraph
from tests.sites import site_of


@pytest.mark.parametrize("neck_north_m", [0, 60, 150, 290])
def test_two_parts_of_one_field_are_bridged_where_they_touch(neck_north_m):
    # The clearance closes the long neck, and the two blocks come nearest each other away from it.
    blocks = [box(0, 0, 200, 300), box(204, 20, 400, 280), box(190, neck_north_m, 300, neck_north_m + 10)]
    site = site_of(shapely.union_all([*blocks, box(290, 0, 300, 300)]))
    cells = pipeline.decompose_site(site, 10, clearance=6, may_leave=True)
    bridged = (FieldGraph(cells).graph() - cells.adjacency).tocoo()
    shapes = cells.to_geodataframe().geometry.values
    assert bridged.nnz == 2 and shapes[bridged.row[0]].intersection(shapes[bridged.col[0]]).length > 1
