"""Turn cut lines and whole tiles into faces that tile the ground exactly.

All the lines go through one overlay, so that neighbouring faces have the very same vertices. Their borders
can then be paired by comparing end points. An overlay is slow, so the tiles of a lattice that no edge of the
ground comes near skip it, and are taken as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from pipeline.geometry.mesh import faces_between
from pipeline.geometry.shapes import edges
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep

_OVERSHOOT_M = 1e-4
"""Cuts run this far past their sweep region, so that they are sure to cross its edge."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """How one sweep region is to be cut."""

    segments: np.ndarray
    """(m, 4) cut lines. They may run beyond the sweep region."""
    sliver_m: float
    """A face with less area than this for each metre of its outline is a sliver, and joins a neighbour."""
    tiles: np.ndarray = field(default_factory=lambda: np.empty((0, 4, 2)))
    """(n, corners, 2), anticlockwise: the whole tiles, which no edge of the ground comes near."""
    edge_tiles: np.ndarray | None = None
    """For a lattice, the polygons of the tiles near an edge. Their sides are the `segments`."""


Cutter = Callable[[Sweep, np.ndarray, float], Cuts]
"""A function that takes a sweep region, its `ground_edges` and a cell size, and says how to cut it."""


@dataclass(frozen=True, eq=False)
class Faces:
    """The faces of the ground and their borders. The cut faces are numbered first, then the whole tiles."""

    cut: np.ndarray
    """The polygons of the faces that came out of the overlay."""
    centres: np.ndarray
    """(n, 2): a point within each face."""
    area_m2: np.ndarray
    sweep: np.ndarray
    """The index of each face's sweep region."""
    is_sliver: np.ndarray
    segments: np.ndarray
    """(m, 4): every border, once."""
    sides: np.ndarray
    """(m, 2): the faces to the left and right of each border. The right is -1 where it is the outside."""


def ground_edges(space: FreeSpace, sweep: Sweep) -> np.ndarray:
    """Return the segments that the overlay adds to a sweep region's cuts. No whole tile may touch one.

    They are the region's outline and, with a clearance, the outline of its drivable part.
    """
    outline = edges(sweep.shape)
    if not space.clearance_m:
        return outline
    return np.vstack([outline, edges(sweep.shape.intersection(space.configuration_space))])


def cut_faces(space: FreeSpace, sweeps: Sequence[Sweep], cuts: Sequence[Cuts]) -> Faces:
    """Cut the reachable ground into faces. `cuts` has an entry for each sweep region."""
    polygons = _overlay(space, sweeps, cuts)
    inner_points = shapely.point_on_surface(polygons)
    is_face, sweep_of_polygon = _sort_into_sweeps(space, sweeps, cuts, inner_points)
    polygons = polygons[is_face]

    tiles = np.concatenate([cut.tiles for cut in cuts])
    sweep_of_tile = np.repeat(np.arange(len(sweeps)), [len(cut.tiles) for cut in cuts])
    tile_m2 = np.array([_tile_area_m2(cut) for cut in cuts])

    centres = np.vstack([shapely.get_coordinates(inner_points[is_face]), tiles.mean(axis=1)])
    area_m2 = np.append(shapely.area(polygons), tile_m2[sweep_of_tile])
    sweep_of_face = np.append(sweep_of_polygon[is_face], sweep_of_tile)
    outline_m = np.append(shapely.length(polygons), np.zeros(len(tiles)))  # A whole tile is never a sliver.
    sliver_m = np.array([cut.sliver_m for cut in cuts])
    is_sliver = area_m2 <= outline_m * sliver_m[sweep_of_face]
    segments, sides = _borders(polygons, tiles)
    return Faces(polygons, centres, area_m2, sweep_of_face, is_sliver, segments, sides)


def _tile_area_m2(cut: Cuts) -> float:
    """Return the area of one whole tile, or 0 if there are none."""
    return shapely.Polygon(cut.tiles[0]).area if len(cut.tiles) else 0.0


def _overlay(space: FreeSpace, sweeps: Sequence[Sweep], cuts: Sequence[Cuts]) -> np.ndarray:
    """Return every polygon that the edges of the ground and the cut lines enclose."""
    linework = [sweep.shape.boundary for sweep in sweeps]
    if space.clearance_m:
        # A face is then all drivable or all clearance, and none bridges a gap that the clearance closes.
        linework.append(space.configuration_space.boundary)
    for sweep, cut in zip(sweeps, cuts, strict=True):
        if len(cut.segments):
            linework += _clipped(cut.segments, sweep)
    return faces_between(linework)


def _clipped(segments: np.ndarray, sweep: Sweep) -> list[shapely.Geometry]:
    """Return the cut lines that lie within a sweep region, and the inner parts of those that leave it."""
    region = sweep.shape.buffer(_OVERSHOOT_M, join_style="bevel")
    shapely.prepare(region)
    lines = shapely.linestrings(segments.reshape(-1, 2, 2))
    inside = shapely.covers(region, lines)
    crossing = shapely.multilinestrings(lines[~inside & shapely.intersects(region, lines)])
    return [shapely.multilinestrings(lines[inside]), shapely.intersection(crossing, region)]


def _sort_into_sweeps(
    space: FreeSpace, sweeps: Sequence[Sweep], cuts: Sequence[Cuts], inner_points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Given a point in each polygon of the overlay, return which polygons are faces and the sweep of each."""
    shapely.prepare(space.reachable)
    is_face = shapely.contains(space.reachable, inner_points)
    sweep_of = np.full(len(inner_points), -1)
    for index, (sweep, cut) in enumerate(zip(sweeps, cuts, strict=True)):
        shapely.prepare(sweep.shape)
        in_sweep = np.flatnonzero(is_face & shapely.contains(sweep.shape, inner_points))
        sweep_of[in_sweep] = index
        if cut.edge_tiles is not None:
            # The overlay also yields the outlines of the blocks of whole tiles, which are no faces.
            in_edge_tile, _ = shapely.STRtree(cut.edge_tiles).query(inner_points[in_sweep], "intersects")
            is_face[in_sweep] = False
            is_face[in_sweep[in_edge_tile]] = True

    between_sweeps = np.flatnonzero(is_face & (sweep_of < 0))
    sweep_tree = shapely.STRtree([sweep.shape for sweep in sweeps])
    sweep_of[between_sweeps] = sweep_tree.nearest(inner_points[between_sweeps])
    return is_face, sweep_of


def _borders(polygons: np.ndarray, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair up the sides of all faces by their end points. Returns `Faces.segments` and `Faces.sides`."""
    vertices, tail, head, face = _face_sides(polygons, tiles)

    # Two faces run along their common border in opposite directions, so the key leaves the direction out.
    key = np.minimum(tail, head).astype(np.int64) * len(vertices) + np.maximum(tail, head)
    order = np.argsort(key, kind="stable")
    group_start = np.flatnonzero(np.diff(key[order], prepend=-1))
    is_shared = np.diff(group_start, append=len(key)) > 1

    first_side = order[group_start]
    sides = np.full((len(first_side), 2), -1, np.int32)
    sides[:, 0] = face[first_side]
    sides[is_shared, 1] = face[order[group_start[is_shared] + 1]]
    ends = np.column_stack([tail[first_side], head[first_side]])
    return vertices[ends].view(float), sides


def _face_sides(
    polygons: np.ndarray, tiles: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """List the sides of the polygons and then of the tiles, each running with its face on its left.

    Returns the distinct vertices as complex numbers, and each side's first vertex, last vertex and face.
    """
    rings, face_of_ring = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    begins_side = np.flatnonzero(ring[:-1] == ring[1:])

    # Seen as complex numbers, the points can be sorted as a flat array.
    vertices, vertex = np.unique(np.vstack([points, tiles.reshape(-1, 2)]).view(complex), return_inverse=True)
    vertex = vertex.ravel().astype(np.int32)
    tile_corners = vertex[len(points) :].reshape(tiles.shape[:2])

    tail = np.append(vertex[begins_side], tile_corners)
    head = np.append(vertex[begins_side + 1], np.roll(tile_corners, -1, axis=1))
    face_of_tile_side = len(polygons) + np.arange(tile_corners.size) // tiles.shape[1]
    face = np.append(face_of_ring[ring[begins_side]], face_of_tile_side)
    return vertices, tail, head, face
