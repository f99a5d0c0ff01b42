"""Trees, stars and paths, where the best balance can be found outright."""

from __future__ import annotations

import math

import numpy as np

from tamp_core.kernels.trees import pack
from tamp_core.levels import outward_order, unset
from tamp_core.problem import Problem, Run
from tamp_core.refine import Refiner
from tamp_core.result import Answer
from tamp_core.seeding import by_growth
from tamp_core.state import Graph, Work, integers


def cut_tree(tree: Graph, parts: int, work: Work, *, whole: bool) -> tuple[np.ndarray, float]:
    """Labels of at most `parts` subtrees, and the least cap under which that is possible."""
    order, labels = outward_order(tree, integers(len(tree.weight)), 0), unset(len(tree.weight))
    high = float(tree.weight.sum()) * (1 if whole else 1 + 1e-9)
    low = max(float(tree.weight.sum()) / parts, float(tree.weight.max()))
    low = float(math.ceil(low)) if whole else low
    while high - low > (0 if whole else 1e-13 * high):
        cap = (low + high) // 2 if whole else (low + high) / 2
        if pack(tree, order, work, cap, labels) <= parts:
            high = cap
        else:
            low = cap + whole
    pack(tree, order, work, high, labels)
    return labels, high


def spanning_tree(graph: Graph, keys: np.ndarray) -> Graph:
    """The spanning tree of least total key, given a positive key for each stored edge."""
    from scipy.sparse import csgraph, csr_array

    size = len(graph.weight)
    tree = csgraph.minimum_spanning_tree(
        csr_array((keys, graph.neighbour.astype(np.int32), graph.start), (size, size))
    )
    tree = (tree + tree.T).tocsr()
    return Graph(
        tree.indptr.astype(np.int32),
        tree.indices.astype(np.uint32),
        tree.data.astype(np.float32),
        graph.weight,
    )


def solve_tree(problem: Problem, run: Run) -> Answer:
    """Equal shares of a tree, with no pins."""
    graph, refiner = problem.graph, Refiner.of(problem, run)
    labels, least = cut_tree(graph, problem.parts, refiner.work, whole=problem.whole)
    split, seeds = by_growth(refiner, graph, labels, problem.pins)
    band = refiner.band(graph, 0.0)
    refiner.shorten(graph, split, band._replace(cap=np.maximum(band.cap, least)), refiner.care)
    return Answer(split.labels, seeds=seeds, proven_fill=least / problem.ideal[0])
