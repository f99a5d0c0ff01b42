"""The centre line of a long, narrow polygon: the longest way along its medial axis."""

import numpy as np
import shapely
import shapely.ops
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Voronoi
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.mesh import symmetric

LEAST_WIDTHS = 4.0
"""A shorter shape has no one centre line."""
_SAMPLES_A_WIDTH, _MOST_SAMPLES = 8, 20_000


def centre_line(shape: BaseGeometry) -> tuple[BaseGeometry, float] | None:
    """The line from end to end, and the greatest width; None if the shape is no ribbon."""
    shape = shapely.Polygon(shape.exterior)
    mean_m = 2 * shape.area / shape.length
    if shape.length < 2 * (LEAST_WIDTHS + 1) * mean_m * (1 + 1 / LEAST_WIDTHS):
        return None
    count = min(int(_SAMPLES_A_WIDTH * shape.length / mean_m), _MOST_SAMPLES)
    rim = shapely.line_interpolate_point(shape.exterior, np.arange(count) / count, normalized=True)
    diagram = Voronoi(shapely.get_coordinates(rim), qhull_options="Qbb Qc Qz")
    places, pairs = diagram.vertices, np.array(diagram.ridge_vertices)
    pairs = pairs[np.append(shapely.contains_xy(shape, places), False)[pairs].all(axis=1)]
    if not len(pairs):
        return None
    graph = symmetric(pairs, np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T) + 1e-9, len(places))
    chain = [pairs[len(pairs) // 2, 0]]
    for _ in range(2):
        away_m, before = dijkstra(graph, indices=chain[0], return_predecessors=True)
        chain = [int(np.where(np.isfinite(away_m), away_m, -1).argmax())]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    line = shapely.LineString(places[chain])
    width_m = 2 * float(shapely.distance(shape.exterior, shapely.points(places[chain])).max())
    if line.length < 3 * width_m:
        return None
    # Near each end the axis turns off into a corner, so the line runs straight on from before that.
    points = np.array(
        shapely.ops.substring(line, width_m, line.length - width_m).simplify(width_m / 1000).coords
    )
    ahead = points[[0, -1]] - points[[1, -2]]
    points[[0, -1]] += ahead / np.hypot(*ahead.T)[:, None] * width_m
    return shapely.LineString(points), width_m
