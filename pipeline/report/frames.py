"""Each stage's value as a GeoDataFrame, in the site's metric CRS."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.sparse import triu

from pipeline.shapes import polygons

if TYPE_CHECKING:
    from collections.abc import Iterable

    from pipeline.cells import Cells
    from pipeline.plan_result import Plan
    from pipeline.regions import Region
    from pipeline.site import Site


def _frame(site: Site, columns: Any, shapes: Any) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=site.frame.crs)


def site_frame(site: Site) -> gpd.GeoDataFrame:
    by_role = {
        "area": polygons(site.outline),
        "obstacle": polygons(site.obstacles),
        "start": shapely.points(np.reshape(site.starts, (-1, 2))),
    }
    roles = [role for role, shapes in by_role.items() for _ in shapes]
    return _frame(site, {"role": roles}, np.concatenate(list(by_role.values())))


def cells_frame(cells: Cells) -> gpd.GeoDataFrame:
    index = np.arange(len(cells))
    headings_deg = np.array([zone.heading_deg for zone in cells.zones])[cells.zone]
    columns = {"cell": index, "area_m2": cells.area_m2, "weight": cells.weights, "heading_deg": headings_deg}
    return _frame(cells.site, columns, cells.mesh.dissolve(index, len(cells)))


def graph_frame(cells: Cells) -> gpd.GeoDataFrame:
    joins = triu(cells.adjacency, format="coo")
    lines = shapely.linestrings(np.stack([cells.centres[joins.row], cells.centres[joins.col]], axis=1))
    return _frame(cells.site, {"source": joins.row, "target": joins.col, "parting_m": joins.data}, lines)


def regions_frame(regions: Iterable[Region], site: Site) -> gpd.GeoDataFrame:
    regions = list(regions)
    rows = [
        {"robot": r.robot.name, "area_m2": r.shape.area, "weight": r.weight, "heading_deg": r.heading_deg}
        for r in regions
    ]
    return _frame(site, rows, [region.shape for region in regions])


def legs_frame(plan: Plan) -> gpd.GeoDataFrame:
    legs = [
        (route.robot.name, number, seq, leg)
        for route in plan.routes
        for seq, (number, leg) in enumerate(
            ((number, leg) for number, sortie in enumerate(route.sorties, 1) for leg in sortie), 1
        )
    ]
    rows = [
        {"robot": robot, "sortie": number, "seq": seq, "kind": leg.kind, "length_m": leg.length_m}
        for robot, number, seq, leg in legs
    ]
    return _frame(plan.site, rows, [shapely.LineString(leg.points) for *_, leg in legs])
