"""First parts: grown from seeds, all at once or by cutting one part in two."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.borders import relabel, relist, undo
from tamp_core.kernels.connectivity import flood
from tamp_core.kernels.exchange import NEWEST_FIRST, Order, exchange
from tamp_core.kernels.heap import put, take
from tamp_core.kernels.jit import draw, kernel, row, wide
from tamp_core.state import Graph, Split, Work


@kernel
def bisect(graph: Graph, split: Split, work: Work, order: Order, tries: int) -> int:
    """Grow the empty taker inside the giver, from the best of several far seeds.

    Returns the seed, or -1 if the giver is a single vertex.
    """
    giver, taker, low, high, slack, patience, reach, _ = order
    labels, queue, journal = split.labels, work.search.queue, work.journal
    member = wide(split.after[len(labels) + giver])
    if member >= len(labels):  # a part with no border is the whole graph
        member = wide(0)
    size = flood(graph, labels, work.search, member)
    if size < 2:
        return -1
    best_seed, best_drift, best_miss, best_cut = wide(-1), 0.0, np.inf, np.inf
    for attempt in range(tries + 1):
        seed, drift = best_seed, best_drift
        if attempt < tries:
            origin = wide(split.pins[giver])
            if origin < 0:
                origin = member if attempt else wide(queue[int(draw(work.dice) * size)])
            flood(graph, labels, work.search, origin)
            # The last vertex of a breadth-first search holds nothing together.
            seed, member = wide(queue[size - 1]), wide(queue[int(draw(work.dice) * size)])
            drift = NEWEST_FIRST if draw(work.dice) < 0.5 else -NEWEST_FIRST
        cut = 0.0
        for edge in row(graph.start, seed):
            if labels[graph.neighbour[edge]] == giver:
                cut += graph.cost[edge]
        relabel(graph, split, seed, taker)
        relist(graph, split, seed)
        journal.vertex[0], journal.source[0], journal.size[0] = seed, giver, 1
        miss = 0.0
        for _ in range(4):
            grown = split.loads[taker]
            step = Order(giver, taker, low - grown, high - grown, slack, patience, reach, drift)
            miss, saved = exchange(graph, split, work, step)
            cut -= saved
            if saved == 0:
                break
        best = miss < best_miss or (miss == best_miss and cut < best_cut)
        if attempt == tries or (best and attempt == tries - 1):
            return seed
        if best:
            best_seed, best_drift, best_miss, best_cut = seed, drift, miss, cut
        undo(graph, split, journal)
    return best_seed


@kernel
def spread(graph: Graph, split: Split, work: Work, pace: np.ndarray, ends: np.ndarray) -> None:
    """Give every vertex labelled -1 to a part, breadth-first; the least full part, by `pace`, goes next.

    Each part's queue is chained through `split.after`, and `ends` holds its first and last vertex.
    """
    labels, loads, chain, heap = split.labels, split.loads, split.after, work.outward
    cursor = split.before
    for part in range(len(loads)):
        ends[part, 0], loads[part] = -1, 0.0
    for v in range(len(labels)):
        part = wide(labels[v])
        cursor[v] = graph.start[v]
        if part >= 0:
            loads[part] += graph.weight[v]
            if ends[part, 0] < 0:
                ends[part, 1] = v
            chain[v], ends[part, 0] = ends[part, 0], v
            put(heap, part, -loads[part] / pace[part])
    while heap.items[0]:
        part = wide(heap.items[1])
        v = ends[part, 0]
        if v < 0:
            take(heap, wide(1))
        elif cursor[v] == graph.start[v + 1]:
            ends[part, 0] = chain[v]
        else:
            u = graph.neighbour[cursor[v]]
            cursor[v] += 1
            if labels[u] < 0:
                labels[u], chain[u] = part, -1
                chain[ends[part, 1]] = u
                ends[part, 1] = u
                loads[part] += graph.weight[u]
                put(heap, part, -loads[part] / pace[part])
