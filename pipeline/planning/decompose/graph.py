"""Merge slivers into cells, weigh the cells, and join those that a robot can pass between."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pipeline.geometry.mesh import Mesh, symmetric
from pipeline.geometry.scanlines import lengths
from pipeline.geometry.shapes import holder, polygons, without_holes
from pipeline.model.cells import Cells
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep
from pipeline.planning.decompose.faces import Faces
from pipeline.vehicle.cost import CostModel

_DOOR_M = 0.1
"""A shorter border is a corner, and no way through."""
_LEAST_CELL_SWATHS2 = 0.02
"""In a strip narrower than a lane, a face with less area than this many swaths squared is still a sliver."""
_TIDINESS = 0.45
"""What a border between two lanes costs, beside one as long that cuts through lanes."""


def _lanes_cut(segments: np.ndarray, sweep: np.ndarray, sweeps: tuple[Sweep, ...]) -> np.ndarray:
    """How many lanes each border crosses. A border between two sweeps crosses none: lanes end there."""
    angle, offset_m, spacing_m = np.array([(z.angle_rad, z.offset_m, z.spacing_m) for z in sweeps]).T
    cos, sin, own = np.cos(angle), np.sin(angle), sweep[:, 0]
    tail, head = (
        np.floor((segments[:, k + 1] * cos[own] - segments[:, k] * sin[own] - offset_m[own]) / spacing_m[own])
        for k in (0, 2)
    )
    return np.abs(head - tail) * (own == sweep[:, 1])


def _nearest_core(pairs: np.ndarray, bond: np.ndarray, core: np.ndarray) -> np.ndarray:
    """For each face the core face that it joins, through the borders that would cost most to keep."""
    loose = ~core[pairs].all(axis=1)
    graph = symmetric(pairs[loose], bond[loose], len(core))
    graph.data = 1 / (graph.data + 1e-12)
    sources = np.flatnonzero(core & (np.diff(graph.indptr) > 0))
    joined = np.where(core, np.arange(len(core)), -1)
    if len(sources):
        nearest = dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)[2]
        joined = np.where(core, joined, np.maximum(nearest, -1))
    return joined


def _largest_per_piece(space: FreeSpace, points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Of things that lie at these points, the largest in each piece of drivable ground."""
    pieces = polygons(space.configuration_space)
    order = np.argsort(-sizes, kind="stable")
    if len(pieces) == 1:
        return order[:1]
    piece = holder(pieces, points)
    found, first = np.unique(piece[order], return_index=True)
    missing = np.setdiff1d(np.arange(len(pieces)), found)
    nearest = shapely.STRtree(shapely.points(points)).nearest(pieces[missing]) if len(missing) else missing
    return np.append(order[first[found >= 0]], nearest)


def build_cells(
    space: FreeSpace, sweeps: tuple[Sweep, ...], faces: Faces, model: CostModel, pattern: str | None = None
) -> Cells:
    """Each piece of drivable ground becomes one connected component of the graph."""
    swath_m = model.robot.swath_m
    shared = faces.sides[:, 1] >= 0
    pairs, border_m = faces.sides[shared], lengths(faces.segments)[shared]
    lanes_cut = _lanes_cut(faces.segments[shared], faces.sweep[pairs], sweeps)
    if pattern == "crosshatch":
        across = tuple(replace(each, angle_rad=each.angle_rad + np.pi / 2) for each in sweeps)
        lanes_cut += _lanes_cut(faces.segments[shared], faces.sweep[pairs], across)
    elif pattern in ("laps", "corridor"):
        # Their passes follow the edge, so a border crosses as many as it climbs away from it.
        ends = shapely.points(faces.segments[shared].reshape(-1, 2, 2))
        lanes_cut = (
            np.abs(np.diff(shapely.distance(without_holes(space.reachable).boundary, ends)))[:, 0] / swath_m
        )
    cut_m = model.as_metres(model.lane_change_s) * (lanes_cut + _TIDINESS * border_m / swath_m)
    drivable = np.ones(len(faces.area_m2), bool)
    if space.clearance_m:
        drivable = shapely.contains_xy(space.configuration_space, faces.centres)
    passable = drivable[pairs].all(axis=1)
    bond = np.where(passable, cut_m, 1e-3 * border_m)

    core = drivable & ~faces.sliver
    # A strip narrower than a lane is all slivers. They stay cells, or no two robots could share it.
    beside_core = np.bincount(pairs.ravel(), core[pairs[:, ::-1]].ravel(), len(core)) > 0
    core |= drivable & ~beside_core & (faces.area_m2 > _LEAST_CELL_SWATHS2 * swath_m**2)
    core[_largest_per_piece(space, faces.centres, faces.area_m2 * drivable)] = True
    while True:
        joined = _nearest_core(pairs, bond, core)
        heads = np.flatnonzero(core)
        cell = np.where(joined >= 0, (np.cumsum(core) - 1)[joined], -1).astype(np.int32)
        open_borders = passable & (cell[pairs] >= 0).all(axis=1)
        doors = symmetric(cell[pairs[open_borders]], border_m[open_borders], len(heads)) > _DOOR_M
        count, component = connected_components(doors, directed=False)
        area_m2 = np.bincount(cell + 1, faces.area_m2, len(heads) + 1)[1:]
        # Cells that hang on by a corner only are slivers too.
        anchors = _largest_per_piece(space, faces.centres[heads], np.bincount(component, area_m2)[component])
        attached = np.isin(np.arange(count), component[anchors])[component]
        if attached.all():
            break
        core[heads[~attached]] = False

    adjacency = csr_array(
        symmetric(cell[pairs[open_borders]], cut_m[open_borders], len(heads)).multiply(doors)
    )
    cost = space.site.cost
    weighted_m2 = faces.area_m2 * (1.0 if cost is None else cost.at(faces.centres))
    weights = np.bincount(cell + 1, weighted_m2, len(heads) + 1)[1:]
    sides = np.append(cell, np.int32(-1))[faces.sides]
    border = sides[:, 0] != sides[:, 1]
    tile_centres = faces.centres[len(faces.cut) :]
    mesh = Mesh(space.reachable, faces.segments[border], sides[border], faces.cut, tile_centres, cell.clip(0))
    return Cells(
        faces.centres[heads], area_m2, weights, adjacency, faces.sweep[heads], swath_m, space, sweeps, mesh
    )
