"""A site's separate fields and the ways between them, from which the router decides the order of fields."""

from functools import cached_property

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from pipeline.geometry.shapes import holder, polygons
from pipeline.planning.motion.visibility.graph import VisibilityGraphs


class FieldMap:
    """The fields of a site. Here a field is one connected piece of the ground that a robot can drive on."""

    def __init__(self, graphs: VisibilityGraphs) -> None:
        self._graphs = graphs
        self._has_paths = not graphs.space.site.paths.is_empty
        self.shapes = polygons(graphs.space.configuration_space)
        self.centres = shapely.get_coordinates(shapely.point_on_surface(self.shapes))
        self._ways: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """Return the index of the field that holds each of (n, 2) points, or else of the nearest field."""
        field = holder(self.shapes, points)
        outside = field < 0
        field[outside] = self._tree.nearest(shapely.points(points[outside]))
        return field

    def ways(self, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the table of metres between places, and a mask of the pairs that mapped paths connect.

        The places are the fields' centres, followed by the (n, 2) points `others`. The distance is along the
        paths where they connect two places, and otherwise in a straight line.
        """
        key = others.tobytes()
        if key not in self._ways:
            self._ways[key] = self._measure_ways(np.vstack([self.centres, others]))
        return self._ways[key]

    def _measure_ways(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        apart_m = cdist(points, points)
        drivable = np.eye(len(points), dtype=bool)
        if not self._has_paths:
            return apart_m, drivable

        graph = self._graphs.roads
        piece = holder(graph.pieces, points)
        connected = (piece[:, None] == piece) & (piece >= 0)
        pairs = np.argwhere(np.tril(connected, -1))
        no_headings = np.zeros_like(points)
        no_limits_m = np.full(len(points), np.inf)
        driven_m, _ = graph.measure(points, no_headings, pairs, no_limits_m)

        found = np.isfinite(driven_m)
        a, b = pairs[found].T
        apart_m[a, b] = apart_m[b, a] = driven_m[found]
        return apart_m, drivable | connected

    def gate(self, field: int, towards: np.ndarray, inset_m: float) -> np.ndarray:
        """Return a point `inset_m` inside a field, near where the way to the point `towards` leaves it.

        For a field that is too narrow to have such a point, returns its centre.
        """
        inner = self.shapes[field].buffer(-inset_m, quad_segs=1)
        if inner.is_empty:
            return self.centres[field]
        target = self._exit_by_path(field, towards[:2])
        if target is None:
            target = shapely.Point(towards[:2])
        return np.array(shapely.shortest_line(inner, target).coords[0])

    def _exit_by_path(self, field: int, destination: np.ndarray) -> shapely.Point | None:
        """Return where the way along mapped paths to a point last leaves a field, or None without one."""
        if not self._has_paths:
            return None
        roads = self._graphs.roads
        ends = np.vstack([self.centres[field], destination])
        field_piece, destination_piece = holder(roads.pieces, ends)
        if field_piece != destination_piece:
            return None
        (path,) = roads.paths(ends.reshape(1, 4))
        if path is None:
            return None
        line = shapely.LineString(path)
        in_field = shapely.points(shapely.get_coordinates(line.intersection(self.shapes[field])))
        if not len(in_field):
            return None
        return in_field[shapely.line_locate_point(line, in_field).argmax()]
