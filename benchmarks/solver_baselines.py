"""STED and Mofint: our reading of the short descriptions in the TAMP article, not their authors' code.

Both are genetic algorithms whose genes are a random key for each edge.
"""

from __future__ import annotations

import math

import numba
import numpy as np
from scipy import sparse

from tamp_core.problem import check_graph
from tamp_core.state import new_work
from tamp_core.trees import cut_tree, spanning_tree

POPULATION = 30
CHILDREN = 3000


def _evolve(new, decode, breed, weights, parts, rng, children):
    """A steady-state genetic algorithm: tournaments of two choose parents, and the worst makes way."""

    def grade(genes):
        labels = decode(genes)
        loads = np.bincount(labels, weights, parts)
        return (loads.max(), loads @ loads), genes, labels

    pool = sorted((grade(new()) for _ in range(POPULATION)), key=lambda one: one[0])
    for _ in range(children):
        if pool[0][0][0] <= math.ceil(weights.sum() / parts):
            break
        mother, father = (pool[rng.integers(POPULATION, size=2).min()][1] for _ in range(2))
        child = grade(breed(mother, father))
        if child[0] < pool[-1][0] and all(child[0] != one[0] for one in pool):
            pool = sorted([*pool[:-1], child], key=lambda one: one[0])
    return pool[0][2]


def _mixed_keys(mother, father, rng):
    """Take a run of keys from the father half the time, and redraw a few."""
    keys = mother.copy()
    if rng.random() < 0.5:
        first, last = np.sort(rng.integers(len(keys), size=2))
        keys[first:last] = father[first:last]
    redrawn = rng.integers(len(keys), size=math.ceil(len(keys) ** rng.uniform(0, 0.6)))
    keys[redrawn] = 1 + rng.random(len(redrawn))
    return keys


def sted(adjacency, weights, parts, seed=0, children=CHILDREN):
    """Evolve spanning trees, each cut optimally into at most `parts` subtrees."""
    graph, rng = check_graph(adjacency, weights)[0], np.random.default_rng(seed)
    work = new_work(len(weights), rng)
    return _evolve(
        lambda: 1 + rng.random(len(graph.neighbour)),
        lambda keys: cut_tree(spanning_tree(graph, keys), parts, work, whole=True)[0],
        lambda mother, father: _mixed_keys(mother, father, rng),
        graph.weight,
        parts,
        rng,
        children,
    )


@numba.njit(cache=True)
def _forest(start, neighbour, weight, keys, roots):
    """Grow a tree from each root: the lightest that can still grow takes its edge of least key."""
    labels, loads = np.full(len(weight), -1), np.zeros(len(roots))
    reach = np.full((len(roots), len(weight)), np.inf)
    for part, root in enumerate(roots):
        reach[part, root] = 0.0
    for step in range(len(weight) + len(roots)):
        part = step if step < len(roots) else loads.argmin()
        v = reach[part].argmin()
        if reach[part, v] == np.inf:
            loads[part] = np.inf
            continue
        labels[v], reach[:, v] = part, np.inf
        loads[part] += weight[v]
        for edge in range(start[v], start[v + 1]):
            if labels[neighbour[edge]] < 0 and neighbour[edge] not in roots:
                reach[part, neighbour[edge]] = min(reach[part, neighbour[edge]], keys[edge])
    return labels


def mofint_forest(adjacency, weights, parts, seed=0, children=CHILDREN):
    """Mofint's inner search: evolve forests of a fixed number of trees."""
    graph, rng = sparse.csr_array(adjacency), np.random.default_rng(seed)

    def breed(mother, father):
        roots, moved = mother[1].copy(), rng.integers(len(weights))
        if rng.random() < 0.1 and moved not in roots:
            roots[rng.integers(parts)] = moved
        return _mixed_keys(mother[0], father[0], rng), roots

    return _evolve(
        lambda: (1 + rng.random(graph.nnz), rng.choice(len(weights), parts, replace=False)),
        lambda genes: _forest(graph.indptr, graph.indices, weights.astype(float), *genes),
        breed,
        weights,
        parts,
        rng,
        children,
    )


def mofint(adjacency, weights, limit, seed=0, children=CHILDREN):
    """The fewest parts that it finds with no load above `limit`, as labels.

    Arithmetic gives the least number to try, and cutting one spanning tree gives a number that suffices.
    """
    if limit < weights.max():
        raise ValueError(f"No part can hold the vertex of weight {weights.max()} within {limit}.")
    graph, rng = check_graph(adjacency, weights)[0], np.random.default_rng(seed)
    tree, work = spanning_tree(graph, 1 + rng.random(len(graph.neighbour))), new_work(len(weights), rng)
    parts = max(math.ceil(weights.sum() / limit), 1)
    while True:
        labels, heaviest = cut_tree(tree, parts, work, whole=True)
        if heaviest > limit:
            labels = mofint_forest(adjacency, weights, parts, seed, children)
        if np.bincount(labels, weights).max() <= limit:
            return labels
        parts += 1
