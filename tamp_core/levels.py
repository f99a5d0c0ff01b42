"""The ladder of ever coarser graphs."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tamp_core.kernels.borders import find_borders
from tamp_core.kernels.coarsen import contract, match_heavy
from tamp_core.kernels.connectivity import find_pieces, flood
from tamp_core.result import Step
from tamp_core.state import Graph, Search, Split, integers


def unset(size: int) -> np.ndarray:
    return np.full(size, -1, np.int32)


def _new_search(size: int) -> Search:
    unused = integers(0)
    return Search(integers(size), integers(size), unused, unused, unused, integers(1))


def pieces_of(graph: Graph, labels: np.ndarray | None = None) -> tuple[int, np.ndarray]:
    """Count and number the connected pieces of equal label; with no labels, the components."""
    size = len(graph.weight)
    search, piece = _new_search(size), unset(size)
    return find_pieces(graph, integers(size) if labels is None else labels, search, piece), piece


def outward_order(graph: Graph, labels: np.ndarray, source: int) -> np.ndarray:
    """The piece that holds `source`, breadth-first. It stays connected when any tail of this is removed."""
    search = _new_search(len(labels))
    return search.queue[: flood(graph, labels, search, int(source))]


def blank_split(labels: np.ndarray, pins: np.ndarray) -> Split:
    """A split whose loads and rings are still to be filled."""
    size = len(labels) + len(pins)
    return Split(
        labels, np.zeros(len(pins)), pins, np.empty(size, np.int32), np.empty(size, np.int32), labels, 0.0
    )


def new_split(graph: Graph, labels: np.ndarray, pins: np.ndarray, suspect: np.ndarray | None = None) -> Split:
    split = blank_split(labels, pins)
    find_borders(graph, split, np.ones(len(labels), bool) if suspect is None else suspect)
    return split


@dataclass
class Ladder:
    """Graphs from the input (level 0) to the coarsest, with each one's pins."""

    graphs: list[Graph]
    pins: list[np.ndarray]
    parents: list[np.ndarray] = field(default_factory=list)

    @property
    def top(self) -> int:
        return len(self.parents)

    def add(self, parent: np.ndarray, weight: np.ndarray) -> None:
        """Put on top the graph whose vertices are the clusters that `parent` names."""
        graph, pins, size = self.graphs[-1], self.pins[-1], len(weight)
        room = len(graph.neighbour) + 1
        coarse = Graph(unset(size + 1), np.empty(room, np.uint32), np.empty(room, np.float32), weight)
        edges = contract(graph, parent, coarse, np.empty(len(parent), np.int32), unset(size))
        self.graphs.append(coarse._replace(neighbour=coarse.neighbour[:edges], cost=coarse.cost[:edges]))
        self.pins.append(np.where(pins >= 0, parent[pins], pins))
        self.parents.append(parent)

    def lift(self, labels: np.ndarray) -> np.ndarray:
        """Carry to the top input labels that no cluster straddles."""
        for parent, coarse in zip(self.parents, self.graphs[1:], strict=True):
            labels, finer = integers(len(coarse.weight)), labels
            labels[parent] = finer
        return labels

    def descend(self, split: Split, level: int) -> Split:
        """Carry a split down to `level` from the one above."""
        parent = self.parents[level]
        suspect = (split.after[: len(split.labels)] >= 0).take(parent)
        finer = new_split(self.graphs[level], split.labels.take(parent), self.pins[level], suspect)
        return finer._replace(home=split.home.take(parent), toll=split.toll) if split.toll else finer

    def step(self, stage: str, level: int, labels: np.ndarray, fill: float) -> Step:
        return Step(stage, level, max(fill - 1, 0.0), labels.copy(), tuple(self.parents[:level]))

    def members(self, vertices: np.ndarray) -> np.ndarray:
        """An input vertex inside each of these top vertices; -1 stays -1."""
        for parent in reversed(self.parents):
            child = unset(int(parent.max()) + 2)
            child[parent] = np.arange(len(parent), dtype=np.int32)
            vertices = child[vertices]
        return vertices


def coarsen(graph: Graph, pins: np.ndarray, size: int, groups: np.ndarray | None = None) -> Ladder:
    """Merge heavy edges, never across groups, until about `size` vertices remain or merging stalls."""
    ladder = Ladder([graph], [pins])
    total = float(graph.weight.sum())
    group = integers(len(graph.weight)) if groups is None else groups + 1
    group[pins[pins >= 0]] = -1
    while (vertices := len(graph.weight)) > size:
        parent, mass = unset(vertices), np.empty(vertices)
        clusters = match_heavy(graph, group, total * min(2.5 / size, 8 / vertices), parent, mass)
        if clusters > 0.9 * vertices or clusters < 2 * len(pins):
            break
        ladder.add(parent, mass[:clusters])
        graph, finer, group = ladder.graphs[-1], group, integers(clusters)
        if groups is not None or pins.max() >= 0:
            group[parent] = finer
    return ladder
