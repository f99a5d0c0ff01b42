"""Searches that keep parts in one piece."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.jit import inlined, inner, kernel, row, wide
from tamp_core.state import Graph, Search


@inner
def _find(root: np.ndarray, front: int) -> int:
    while root[front] != front:
        root[front] = root[root[front]]
        front = wide(root[front])
    return front


@inlined
def branch(graph: Graph, labels: np.ndarray, search: Search, v: int, budget: int) -> int:
    """Count what must leave with `v` for its part to stay connected; the queue lists it, `v` first.

    One front spreads from each neighbour, and the search stops once a single front is left open.
    Returns 0 if `v` is its whole part, or if `budget` edges did not settle the matter.
    """
    queue, seen, owner, root, waiting, clock = search
    if graph.start[v + 1] - graph.start[v] > budget:
        return 0
    clock[0] += 1
    now, part = clock[0], labels[v]
    seen[v], queue[0], size = now, v, 1
    for edge in row(graph.start, v):
        u = graph.neighbour[edge]
        if labels[u] == part and seen[u] != now:
            seen[u], owner[u], queue[size] = now, size, u
            root[size], waiting[size] = size, 1
            size += 1
    fronts, closed, head = size - 1, 0, 1
    if fronts == 0:
        return 0
    while fronts > 1:
        if head == size or budget <= 0:
            return 0
        x = queue[head]
        head += 1
        degree = graph.start[x + 1] - graph.start[x]
        if degree > budget:  # a hub stays open, for the other fronts to reach
            budget -= 1
            continue
        budget -= degree
        front = _find(root, wide(owner[x]))
        for edge in row(graph.start, x):
            u = graph.neighbour[edge]
            if labels[u] != part or u == v:
                continue
            if seen[u] != now:
                seen[u], owner[u], queue[size] = now, front, u
                waiting[front] += 1
                size += 1
            elif owner[u] != front:
                met = _find(root, wide(owner[u]))
                if met != front:
                    root[met] = front
                    waiting[front] += waiting[met]
                    fronts -= 1
        waiting[front] -= 1
        if waiting[front] == 0 and fronts > 1:
            fronts -= 1
            closed += 1
        elif waiting[front] == 0:
            waiting[front] = 1  # the last open front is the body of the part, even when spent
    count = 1
    if closed:
        for at in range(1, size):
            if waiting[_find(root, wide(owner[queue[at]]))] == 0:
                queue[count] = queue[at]
                count += 1
    return count


@kernel
def flood(graph: Graph, labels: np.ndarray, search: Search, source: int) -> int:
    """Queue the piece of a part that holds `source`, nearest first; return its size."""
    queue, seen = search.queue, search.seen
    search.clock[0] += 1
    now = search.clock[0]
    seen[source], queue[0], size, head = now, source, 1, 0
    while head < size:
        v = queue[head]
        head += 1
        for edge in row(graph.start, v):
            u = graph.neighbour[edge]
            if seen[u] != now and labels[u] == labels[source]:
                seen[u], queue[size] = now, u
                size += 1
    return size


@kernel
def find_pieces(graph: Graph, labels: np.ndarray, search: Search, piece: np.ndarray) -> int:
    """Number the connected pieces of equal label, and count them. `piece` comes in as -1."""
    pieces = 0
    for v in range(len(labels)):
        if piece[v] < 0:
            for at in range(flood(graph, labels, search, v)):
                piece[search.queue[at]] = pieces
            pieces += 1
    return pieces
