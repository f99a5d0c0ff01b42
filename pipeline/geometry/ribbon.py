"""The centre line of a ribbon: a long, narrow polygon.

Points are spread evenly round the outline. The edges of their Voronoi diagram that lie inside the polygon
approximate its medial axis. That axis is a tree, and the centre line is the longest path through it.
"""

import numpy as np
import shapely
import shapely.ops
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Voronoi
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.mesh import symmetric

LEAST_WIDTHS = 4.0
"""A shape must be this many times as long as it is wide. A shorter one has no single centre line."""
_LEAST_AXIS_WIDTHS = 3
"""The axis must be this many widths long, so that some is left when a width is cut from each end."""
_SAMPLES_PER_WIDTH = 8
"""How densely the outline is sampled, which sets how closely the diagram follows the medial axis."""
_MOST_SAMPLES = 20_000
"""This bounds the size of the Voronoi diagram."""


def centre_line(shape: BaseGeometry) -> tuple[BaseGeometry, float] | None:
    """Return a polygon's centre line and greatest width, or None if it is no ribbon. Holes are ignored."""
    filled = shapely.Polygon(shape.exterior)
    mean_width_m = 2 * filled.area / filled.length
    # This is the outline of a rectangle that has the same mean width and is just long enough.
    least_outline_m = 2 * (LEAST_WIDTHS + 1) * mean_width_m * (1 + 1 / LEAST_WIDTHS)
    if filled.length < least_outline_m:
        return None

    vertices, axis_edges = _medial_axis(filled, mean_width_m)
    if not len(axis_edges):
        return None
    path = vertices[_longest_path(vertices, axis_edges)]
    line = shapely.LineString(path)
    width_m = 2 * float(shapely.distance(filled.exterior, shapely.points(path)).max())
    if line.length < _LEAST_AXIS_WIDTHS * width_m:
        return None
    return _with_straight_ends(line, width_m), width_m


def _medial_axis(shape: BaseGeometry, mean_width_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices of the outline's Voronoi diagram, and its edges inside the shape as index pairs."""
    count = min(int(_SAMPLES_PER_WIDTH * shape.length / mean_width_m), _MOST_SAMPLES)
    samples = shapely.line_interpolate_point(shape.exterior, np.arange(count) / count, normalized=True)
    diagram = Voronoi(shapely.get_coordinates(samples), qhull_options="Qbb Qc Qz")
    ridges = np.array(diagram.ridge_vertices)
    # A ridge that runs to infinity ends at vertex -1, which picks the appended False.
    is_inside = np.append(shapely.contains_xy(shape, diagram.vertices), False)
    return diagram.vertices, ridges[is_inside[ridges].all(axis=1)]


def _longest_path(vertices: np.ndarray, pairs: np.ndarray) -> list[int]:
    """Return the vertices along the longest path in a tree whose edges are `pairs`.

    The vertex farthest from any vertex is one end of that path, and the one farthest from there is the other.
    """
    lengths_m = np.hypot(*(vertices[pairs[:, 0]] - vertices[pairs[:, 1]]).T)
    graph = symmetric(pairs, lengths_m + 1e-9, len(vertices))  # A weight of zero would be no edge.

    any_vertex = pairs[len(pairs) // 2, 0]
    one_end = _farthest(dijkstra(graph, indices=any_vertex))
    away_m, previous = dijkstra(graph, indices=one_end, return_predecessors=True)
    path = [_farthest(away_m)]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    return path


def _farthest(away_m: np.ndarray) -> int:
    """Return the index of the greatest distance that is finite."""
    return int(np.where(np.isfinite(away_m), away_m, -1).argmax())


def _with_straight_ends(line: BaseGeometry, width_m: float) -> BaseGeometry:
    """Replace the last width of each end with a straight run, since there the axis turns into a corner."""
    middle = shapely.ops.substring(line, width_m, line.length - width_m)
    points = np.array(middle.simplify(width_m / 1000).coords)
    outwards = points[[0, -1]] - points[[1, -2]]
    points[[0, -1]] += outwards / np.hypot(*outwards.T)[:, None] * width_m
    return shapely.LineString(points)
