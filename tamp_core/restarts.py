"""Other places to start from, for when border moves are stuck far from balance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from tamp_core.components import Solver
from tamp_core.levels import unset
from tamp_core.problem import Problem, Run
from tamp_core.state import Graph, new_work
from tamp_core.trees import cut_tree, spanning_tree


def from_spanning_tree(problem: Problem, run: Run) -> np.ndarray:
    """The best even cut of a random spanning tree: on rings and tree-like graphs it is hard to beat."""
    tree = spanning_tree(problem.graph, 1 + run.rng.random(len(problem.graph.neighbour)))
    return cut_tree(tree, problem.parts, new_work(problem.vertices, run.rng), whole=problem.whole)[0]


def from_corridors(problem: Problem, run: Run, solver: Solver) -> np.ndarray:
    """Lead the pins out to parts made without them: pins that stand close together wall each other in."""
    unpinned = replace(problem, pins=unset(problem.parts), initial=None, epsilon=0.1)
    free = solver(unpinned, replace(run, effort=0.1)).labels
    order = run.rng.permutation(problem.vertices)
    goals = order[np.unique(free[order], return_index=True)[1]]
    labels = _corridors(problem.graph, problem.pins, goals)
    spare, others = goals[labels[goals] < 0], np.flatnonzero(problem.pins < 0)
    labels[spare[: len(others)]] = others[: len(spare)]
    return labels


def _corridors(graph: Graph, pins: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """Label paths that share no vertex, from as many pins as possible to a goal each; the rest is -1."""
    from scipy.sparse.csgraph import maximum_flow

    size, pinned = len(graph.weight), np.flatnonzero(pins >= 0)
    # Vertex v is entered at v and left at size + v, so that one unit of flow fills it.
    source, sink, vertices = 2 * size, 2 * size + 1, np.arange(size)
    tails = np.repeat(vertices, np.diff(graph.start))
    free = ~np.isin(graph.neighbour, pins)
    first = np.concatenate([vertices, size + tails[free], np.full(len(pinned), source), size + goals])
    second = np.concatenate([size + vertices, graph.neighbour[free], pins[pinned], np.full(len(goals), sink)])
    ends = first.astype(np.int32), second.astype(np.int32)
    network = sparse.csr_array((np.ones(len(first), np.int32), ends), shape=(sink + 1, sink + 1))
    flow = maximum_flow(network, source, sink).flow.tocoo()
    leaving = (flow.data > 0) & (flow.row >= size) & (flow.row < source) & (flow.col < size)
    following, labels = unset(size), unset(size)
    following[flow.row[leaving] - size] = flow.col[leaving]
    for part in pinned:
        v = pins[part]
        while v >= 0:
            labels[v], v = part, following[v]
    return labels
