"""A site's separate fields, and the ways between them."""

from functools import cached_property

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from pipeline.geometry.shapes import holder, polygons
from pipeline.planning.motion.visibility.graph import VisibilityGraphs


class FieldMap:
    def __init__(self, graphs: VisibilityGraphs) -> None:
        self._graphs, self.shapes = graphs, polygons(graphs.space.configuration_space)
        self.centres = shapely.get_coordinates(shapely.point_on_surface(self.shapes))
        self._ways: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        found = holder(self.shapes, points)
        found[found < 0] = self._tree.nearest(shapely.points(points[found < 0]))
        return found

    def ways(self, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Metres between the fields and then some other points, and which of those a machine can drive."""
        if (key := others.tobytes()) not in self._ways:
            points = np.vstack([self.centres, others])
            apart_m, driven = cdist(points, points), np.eye(len(points), dtype=bool)
            if not self._graphs.space.site.paths.is_empty:
                graph = self._graphs.roads
                piece = holder(graph.pieces, points)
                pairs = np.argwhere(np.tril((piece[:, None] == piece) & (piece >= 0), -1))
                metres = graph.measure(points, np.zeros_like(points), pairs, np.full(len(points), np.inf))[0]
                driven[tuple(pairs.T)] = driven[tuple(pairs.T[::-1])] = True
                a, b = pairs[np.isfinite(metres)].T
                apart_m[a, b] = apart_m[b, a] = metres[np.isfinite(metres)]
            self._ways[key] = apart_m, driven
        return self._ways[key]

    def gate(self, field: int, towards: np.ndarray, inset_m: float) -> np.ndarray:
        """A point this far within a field, by where the way to another point leaves it."""
        shape, segment, graphs = self.shapes[field], np.append(self.centres[field], towards[:2]), self._graphs
        leaves = shapely.Point(towards[:2])
        if not graphs.space.site.paths.is_empty:
            first, second = holder(graphs.roads.pieces, segment.reshape(2, 2))
            if first == second and (path := graphs.roads.paths(segment[None])[0]) is not None:
                line = shapely.LineString(path)
                within = shapely.points(shapely.get_coordinates(line.intersection(shape)))
                leaves = within[shapely.line_locate_point(line, within).argmax()] if len(within) else leaves
        inner = shape.buffer(-inset_m, quad_segs=1)
        return (
            self.centres[field]
            if inner.is_empty
            else np.array(shapely.shortest_line(inner, leaves).coords[0])
        )
