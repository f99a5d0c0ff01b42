"""Turn cut lines and whole tiles into faces that tile the ground exactly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from pipeline.geometry.mesh import faces_between
from pipeline.geometry.shapes import edges
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep

_OVERSHOOT_M = 1e-4
"""Cuts run this far past their sweep, so that they are sure to cross its edge."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """How one sweep is cut."""

    segments: np.ndarray
    """(m, 4) cut lines. They may run beyond the sweep."""
    sliver_m: float
    """A face with less area than this for each metre of its outline joins a neighbour."""
    tiles: np.ndarray = field(default_factory=lambda: np.empty((0, 4, 2)))
    """(n, corners, 2), anticlockwise: tiles that no edge of the ground comes near. They need no overlay."""
    rim: np.ndarray | None = None
    """Where there are tiles, the polygons of the other ones, whose sides `segments` are."""


Cutter = Callable[[Sweep, np.ndarray, float], Cuts]
"""Takes a sweep, its `marks` and a cell size."""


def marks(space: FreeSpace, sweep: Sweep) -> np.ndarray:
    """The segments that the overlay adds to a sweep's cuts. No whole tile may touch one."""
    if not space.clearance_m:
        return edges(sweep.shape)
    return np.vstack([edges(sweep.shape), edges(sweep.shape.intersection(space.configuration_space))])


@dataclass(frozen=True, eq=False)
class Faces:
    """Cut faces and then whole tiles, and the borders between them."""

    cut: np.ndarray
    centres: np.ndarray
    area_m2: np.ndarray
    sweep: np.ndarray
    sliver: np.ndarray
    segments: np.ndarray
    sides: np.ndarray


def _overlay(space: FreeSpace, sweeps: Sequence[Sweep], cuts: Sequence[Cuts]) -> np.ndarray:
    linework = [sweep.shape.boundary for sweep in sweeps]
    if space.clearance_m:
        # A face is then all drivable or all clearance, and none bridges a gap that the clearance closes.
        linework.append(space.configuration_space.boundary)
    for sweep, cut in zip(sweeps, cuts, strict=True):
        if len(cut.segments):
            within = sweep.shape.buffer(_OVERSHOOT_M, join_style="bevel")
            shapely.prepare(within)
            segments = shapely.linestrings(cut.segments.reshape(-1, 2, 2))
            whole = shapely.covers(within, segments)
            crossing = shapely.multilinestrings(segments[~whole & shapely.intersects(within, segments)])
            linework += [shapely.multilinestrings(segments[whole]), shapely.intersection(crossing, within)]
    return faces_between(linework)


def _borders(cut: np.ndarray, tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair up the sides of all faces by their end points."""
    rings, ring_face = shapely.get_rings(shapely.orient_polygons(cut), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    opens = np.flatnonzero(ring[:-1] == ring[1:])
    vertices, vertex = np.unique(np.vstack([points, tiles.reshape(-1, 2)]).view(complex), return_inverse=True)
    vertex = vertex.ravel().astype(np.int32)
    corners = vertex[len(points) :].reshape(tiles.shape[:2])
    tail, head = np.append(vertex[opens], corners), np.append(vertex[opens + 1], np.roll(corners, -1, axis=1))
    face = np.append(ring_face[ring[opens]], len(cut) + np.arange(corners.size) // tiles.shape[1])
    key = np.minimum(tail, head).astype(np.int64) * len(vertices) + np.maximum(tail, head)
    order = np.argsort(key, kind="stable")
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    paired = np.diff(first, append=len(key)) > 1
    sides = np.column_stack([face[order[first]], np.where(paired, face[order[first + paired]], -1)])
    ends = np.column_stack([tail[order[first]], head[order[first]]])
    return vertices[ends].view(float), sides.astype(np.int32)


def cut_faces(space: FreeSpace, sweeps: Sequence[Sweep], cuts: Sequence[Cuts]) -> Faces:
    """Node every line in one overlay, so that faces share their vertices exactly."""
    faces = _overlay(space, sweeps, cuts)
    inside = shapely.point_on_surface(faces)
    shapely.prepare(space.reachable)
    keep = shapely.contains(space.reachable, inside)
    sweep_of = np.full(len(faces), -1)
    for index, (sweep, cut) in enumerate(zip(sweeps, cuts, strict=True)):
        shapely.prepare(sweep.shape)
        own = np.flatnonzero(keep & shapely.contains(sweep.shape, inside))
        sweep_of[own] = index
        if cut.rim is not None:
            # The overlay also yields the outlines of the blocks of whole tiles.
            keep[own] = False
            keep[own[shapely.STRtree(cut.rim).query(inside[own], "intersects")[0]]] = True
    between = np.flatnonzero(keep & (sweep_of < 0))
    sweep_of[between] = shapely.STRtree([sweep.shape for sweep in sweeps]).nearest(inside[between])

    tiles = np.concatenate([cut.tiles for cut in cuts])
    counts = [len(cut.tiles) for cut in cuts]
    tile_m2 = [shapely.Polygon(cut.tiles[0]).area if len(cut.tiles) else 0.0 for cut in cuts]
    area_m2 = np.append(shapely.area(faces[keep]), np.repeat(tile_m2, counts))
    sweep_of = np.append(sweep_of[keep], np.repeat(np.arange(len(sweeps)), counts))
    centres = np.vstack([shapely.get_coordinates(inside[keep]), tiles.mean(axis=1)])
    outline_m = np.append(shapely.length(faces[keep]), np.zeros(len(tiles)))
    sliver = area_m2 <= outline_m * np.array([cut.sliver_m for cut in cuts])[sweep_of]
    return Faces(faces[keep], centres, area_m2, sweep_of, sliver, *_borders(faces[keep], tiles))
