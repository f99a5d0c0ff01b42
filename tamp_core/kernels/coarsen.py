"""Merge neighbours, and build the graph of what was merged."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.jit import draw, kernel, row, wide
from tamp_core.state import Graph

# Near ties go to the first neighbour, which keeps the blocks of a regular mesh regular.
_CLEARLY_MORE = 1.05


@kernel
def match_heavy(graph: Graph, group: np.ndarray, limit: float, parent: np.ndarray, mass: np.ndarray) -> int:
    """Pair each vertex across its dearest edge, within its group and a weight limit; count the clusters.

    A vertex whose dear edges are all taken joins a pair, so that stars shrink too.
    Vertices of a negative group stay alone. `parent` comes in as -1.
    """
    start, neighbour, cost, weight = graph
    clusters = 0
    for v in range(len(weight)):
        if parent[v] >= 0:
            continue
        mate, mate_cost, host, host_cost = -1, -1.0, -1, -1.0
        own, room = group[v], limit - weight[v]
        if own >= 0:
            for edge in row(start, v):
                u = neighbour[edge]
                cluster = parent[u]
                if cluster < 0:
                    if cost[edge] > mate_cost * _CLEARLY_MORE and weight[u] <= room and group[u] == own:
                        mate, mate_cost = u, cost[edge]
                elif cost[edge] > host_cost and mass[cluster] <= room and group[u] == own:
                    host, host_cost = cluster, cost[edge]
        if host >= 0 and host_cost > 3.0 * mate_cost:
            parent[v] = host
            mass[host] += weight[v]
            continue
        parent[v] = clusters
        mass[clusters] = weight[v]
        if mate >= 0:
            parent[mate] = clusters
            mass[clusters] += weight[mate]
        clusters += 1
    return clusters


@kernel
def match_random(graph: Graph, order: np.ndarray, dice: np.ndarray, mate: np.ndarray) -> None:
    """A random maximal matching. `mate` comes in as -1; a vertex left single is its own mate."""
    for v in order:
        if mate[v] < 0:
            chosen, free = v, 0
            for edge in row(graph.start, v):
                if mate[graph.neighbour[edge]] < 0:
                    free += 1
                    if draw(dice) * free < 1.0:
                        chosen = graph.neighbour[edge]
            mate[v] = chosen
            mate[chosen] = v


@kernel
def contract(graph: Graph, parent: np.ndarray, coarse: Graph, chain: np.ndarray, place: np.ndarray) -> int:
    """Fill the edges of `coarse`, whose `start` and `place` come in as -1; return how many there are."""
    start, neighbour, cost, _ = graph
    for v in range(len(parent) - 1, -1, -1):
        chain[v] = coarse.start[parent[v]]
        coarse.start[parent[v]] = v
    edges, spare = 0, len(coarse.cost) - 1
    for cluster in range(len(coarse.weight)):
        v, first = coarse.start[cluster], edges
        coarse.start[cluster] = first
        # Inner edges land in a spare last place, so that the loop has no branch to mispredict.
        place[cluster], coarse.cost[spare] = spare, 0.0
        while v >= 0:
            for edge in row(start, v):
                other = np.uint32(parent[neighbour[edge]])
                coarse.cost[np.uint32(edges)] = 0.0
                fresh = wide(place[other] < first)
                at = np.uint32(place[other] + fresh * (edges - place[other]))
                place[other], coarse.neighbour[at] = at, other
                coarse.cost[at] += cost[edge]
                edges += fresh
            v = chain[v]
        place[cluster] = -1
    coarse.start[len(coarse.weight)] = edges
    return edges
