"""A sampled roadmap (as in PRM) whose edges are Dubins curves, searched by A*, with landmark bounds (ALT).

Played backwards, a path from a to b is a path from b flipped to a flipped. So the roadmap holds each sample
beside its flip (nodes 2i and 2i + 1), and keeps only the strongly connected part. Two poses that can each
reach that part can be linked.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.base.cores import in_parallel
from pipeline.geometry.shapes import holder, polygons
from pipeline.planning.motion.dubins.astar import astar, reaches_any, shortcut
from pipeline.planning.motion.dubins.collision import CollisionGrid, drawing_margin_m
from pipeline.planning.motion.dubins.sampling import edge_samples, lattice_samples, neck_samples
from pipeline.planning.motion.dubins.steer import steer_pairs
from pipeline.planning.motion.links import flipped
from pipeline.vehicle.cost import Kinematics

NEIGHBOURS = 20
GATEWAYS = 32
"""The nearest samples that a sample, and a pose off the roadmap, try to join."""
LANDMARKS = 12
FREE_HEADINGS = 24
"""Tried for a pose that may face any way."""
_BLOCK = 100_000
"""Links that are priced in one call: enough for a core, and little memory."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A chain of words: its price in metres, the pose it starts from and its (side, amount) pieces."""

    cost: float
    start: np.ndarray
    pieces: np.ndarray


class PoseRoadmap:
    """Links between poses within `space`, for one kind of machine."""

    def __init__(
        self, space: BaseGeometry, kinematics: Kinematics, grid: CollisionGrid, tracks: np.ndarray
    ) -> None:
        """`grid` is the space's, and `tracks` are poses known to be useful: those along curved passes."""
        self.space, self.kinematics, self.grid = space, kinematics, grid
        shapely.prepare(space)
        self._connected: dict[bytes, bool] = {}
        scale_m = kinematics.scale_m
        lattice = lattice_samples(self.space, scale_m)
        samples = np.vstack([lattice, tracks, edge_samples(self.space, scale_m, self.grid.tool_margin_m)])
        samples = samples[shapely.contains_xy(self.space, samples[:, 0], samples[:, 1])]
        usual = len(samples)
        poses, graph, core, cut_off = self._build(samples, len(lattice), usual)
        if cut_off.any():
            # There is room to turn beyond some neck, so it is worth a closer look for a way through.
            samples = np.vstack([samples, neck_samples(self.space, scale_m, poses[cut_off, :2])])
            poses, graph, core, _ = self._build(samples, len(lattice), usual)
        self.poses = poses[core]
        self._graph = graph[core][:, core]
        self._heads = self._graph.indices.astype(np.int64)
        self._tree = KDTree(self.poses[::2, :2])
        self._lattice_tree = KDTree(self.poses[: core[: 2 * len(lattice)].sum() : 2, :2])

    def is_connected(self, pose: np.ndarray) -> bool:
        """Whether a machine at this pose can drive on to anywhere in its piece of the space."""
        key = pose.tobytes()
        if key not in self._connected:
            gateways = self._gateways(pose)
            self._connected[key] = bool(
                shapely.contains_xy(self.space, pose[0], pose[1])
                and any(reaches_any(self.kinematics, self.grid, pose, self.poses, n) for n in gateways)
            )
        return self._connected[key]

    def nudged(self, pose: np.ndarray) -> np.ndarray | None:
        """The pose, moved into the space if only the margin keeps it out; None if it is farther off."""
        if shapely.contains_xy(self.space, pose[0], pose[1]):
            return pose
        inside, given = shapely.get_coordinates(shapely.shortest_line(self.space, shapely.Point(pose[:2])))
        apart_m = math.dist(inside, given)
        point = inside + (inside - given) * 1e-3 / max(apart_m, 1e-9)
        if apart_m > 2.5 * drawing_margin_m(self.kinematics.radius_m) or not shapely.contains_xy(
            self.space, *point
        ):
            return None
        return np.append(point, pose[2])

    def direct(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost and the pieces of the best single word between each pair of poses."""
        return steer_pairs(self.kinematics, self.grid, starts, ends, np.full(len(starts), np.inf))

    def landmark_distances(self, points: np.ndarray) -> np.ndarray:
        """Each point's distances from a few landmarks: two points are as far apart as these differ."""
        return self._landmark_distances[self._tree.query(points[:, :2])[1]]

    @cached_property
    def _landmark_distances(self) -> np.ndarray:
        steps = self._graph.tocoo()
        count = len(self.poses) // 2
        tails, heads = np.divmod(np.unique(steps.row.astype(np.int64) // 2 * count + steps.col // 2), count)
        lengths = np.hypot(*(self.poses[2 * tails, :2] - self.poses[2 * heads, :2]).T) + 1e-6
        graph = sparse.csr_matrix((lengths, (tails, heads)), shape=(count, count))
        rows = [csgraph.dijkstra(graph, indices=0)]
        for _ in range(LANDMARKS):
            rows.append(csgraph.dijkstra(graph, indices=int(np.min(rows, axis=0).argmax())))
        return np.where(np.isfinite(rows), rows, np.nan).T

    def find(self, a: np.ndarray, b: np.ndarray) -> Curve | None:
        """The way from pose `a` to pose `b`, both within the space."""
        bearing = math.atan2(b[1] - a[1], b[0] - a[0])
        starts, ends = _headings(a, bearing), _headings(b, bearing)
        pairs = np.repeat(starts, len(ends), axis=0), np.tile(ends, (len(starts), 1))
        costs, pieces = self.direct(*pairs)
        best = int(costs.argmin())
        direct = Curve(float(costs[best]), pairs[0][best], pieces[best]) if costs[best] < np.inf else None
        half_turn = math.pi * (self.kinematics.radius_m + self.kinematics.turning_m)
        if costs[best] < math.dist(a[:2], b[:2]) + 1.2 * half_turn:
            return direct
        entry_costs, entry_from = self._entries(starts)
        exit_costs, exit_from = self._entries(flipped(ends))
        graph = self._graph.indptr, self._heads, self._graph.data
        exit_costs = exit_costs.reshape(-1, 2)[:, ::-1].ravel()
        nodes = astar(self.poses, graph, entry_costs, exit_costs, b, costs[best])
        if not len(nodes):
            return direct
        chain = np.vstack([starts[entry_from[nodes[0]]], self.poses[nodes], ends[exit_from[nodes[-1] ^ 1]]])
        cost, kept = shortcut(self.kinematics, self.grid, chain)
        if cost >= costs[best]:
            return direct
        return Curve(cost, chain[0], self.direct(chain[kept][:-1], chain[kept][1:])[1].reshape(-1, 2))

    def _gateways(self, pose: np.ndarray) -> Iterator[np.ndarray]:
        """The nodes to try from a pose: those ahead and about it, and then a few in open ground."""
        here = pose[:2]
        ahead = here + 2 * self.kinematics.scale_m * np.array([math.cos(pose[2]), math.sin(pose[2])])
        for tree, point, count in (self._tree, [ahead, here], GATEWAYS), (self._lattice_tree, here, 12):
            samples = tree.query(point, count)[1]
            yield (2 * samples[samples < tree.n, None] + (0, 1)).ravel()

    def _entries(self, options: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the cost of getting to it from the best of some poses, and which that is."""
        costs, source = np.full(len(self.poses), np.inf), np.zeros(len(self.poses), int)
        for index, pose in enumerate(options):
            nodes = np.unique(np.concatenate([*self._gateways(pose)]))
            starts = np.tile(pose, (len(nodes), 1))
            found = steer_pairs(self.kinematics, self.grid, starts, self.poses[nodes], costs[nodes])[0]
            better = found < np.inf
            costs[nodes[better]], source[nodes[better]] = found[better], index
        return costs, source

    def _build(
        self, samples: np.ndarray, lattice_count: int, usual: int
    ) -> tuple[np.ndarray, sparse.csr_matrix, np.ndarray, np.ndarray]:
        """The nodes, their links, each piece's main part, and its other parts with room to turn round."""
        poses = np.stack([samples, flipped(samples)], axis=1).reshape(-1, 3)
        graph = self._connect(poses, lattice_count, usual)
        _, parts = csgraph.connected_components(graph, connection="strong")
        turns_round = np.repeat(parts[::2] == parts[1::2], 2)
        piece_of = holder(polygons(self.space), poses)
        core = np.zeros(len(poses), bool)
        for piece in np.unique(piece_of[turns_round]):
            votes = (turns_round & (piece_of == piece))[: 2 * usual]
            if votes.any():
                core |= parts == np.bincount(parts[: 2 * usual][votes]).argmax()
        return poses, graph, core, turns_round & ~core

    def _connect(self, poses: np.ndarray, lattice_count: int, usual: int) -> sparse.csr_matrix:
        """Links to near samples and into open ground. The samples after the `usual` ones crowd in necks."""
        points = poses[::2, :2]
        count = len(points)
        every = np.arange(count)
        tails_of, heads_of = [], []
        for these, those, nearest in (
            (every, every[:usual], NEIGHBOURS),
            (every, every[:lattice_count], 8),
            (every[:lattice_count], every[:lattice_count], 36),
            (every[usual:], every[:usual], 2 * NEIGHBOURS),
            (every[usual:], every[usual::7], NEIGHBOURS),
        ):
            if len(these) and len(those):
                ranks = range(1, min(nearest, len(those)) + 1)
                tails_of.append(np.repeat(these, len(ranks)))
                heads_of.append(those[KDTree(points[those]).query(points[these], ranks)[1].ravel()])
        tails, heads = np.concatenate([every, *tails_of]), np.concatenate([every, *heads_of])
        low, high = np.minimum(tails, heads), np.maximum(tails, heads)
        low, high = np.divmod(np.unique(low * count + high), max(count, 1))
        tails = (2 * low[:, None] + (0, 0, 1, 1)).ravel()
        heads = (2 * high[:, None] + (0, 1, 0, 1)).ravel()
        tails, heads = tails[tails != heads], heads[tails != heads]
        # Most nodes need only the gentle links; every third also gets those that turn right round.
        half_turn = math.pi * (self.kinematics.radius_m + self.kinematics.turning_m)
        slack = np.where((tails // 2 + heads // 2) % 3 == 0, 3.0, 1.0) * half_turn
        slack += 2 * self.kinematics.gear_change_m * self.kinematics.reverse
        limits = 5 * np.hypot(*(poses[tails, :2] - poses[heads, :2]).T) + slack

        def priced(some: slice) -> np.ndarray:
            return steer_pairs(
                self.kinematics, self.grid, poses[tails[some]], poses[heads[some]], limits[some]
            )[0]

        blocks = (slice(first, first + _BLOCK) for first in range(0, len(tails) + 1, _BLOCK))
        costs = np.concatenate(in_parallel([partial(priced, block) for block in blocks]))
        found = costs < np.inf
        tails, heads, costs = tails[found], heads[found], costs[found] + 1e-6
        ends = np.append(tails, heads ^ 1), np.append(heads, tails ^ 1)
        return sparse.csr_matrix((np.tile(costs, 2), ends), shape=(len(poses), len(poses)))


def _headings(pose: np.ndarray, bearing: float) -> np.ndarray:
    if not math.isnan(pose[2]):
        return pose[None]
    turns = bearing + np.arange(FREE_HEADINGS) * (2 * math.pi / FREE_HEADINGS)
    return np.column_stack([np.tile(pose[:2], (FREE_HEADINGS, 1)), turns])
