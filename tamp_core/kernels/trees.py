"""Cut a tree into the fewest subtrees under a cap (Kundu and Misra, 1977)."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.heap import clear, put, take
from tamp_core.kernels.jit import kernel, row, wide
from tamp_core.state import Graph, Work


@kernel
def pack(tree: Graph, order: np.ndarray, work: Work, cap: float, labels: np.ndarray) -> int:
    """From the leaves up, cut off each vertex's heaviest children until it fits; count the subtrees.

    `order` lists parents before children.
    """
    below, heap, parts = work.gain, work.outward, 1
    for v in order:
        below[v], labels[v] = -1.0, -1
    for at in range(len(order) - 1, -1, -1):
        v = order[at]
        load = tree.weight[v]
        for edge in row(tree.start, v):
            child = wide(tree.neighbour[edge])
            if below[child] >= 0:
                load += below[child]
                put(heap, child, below[child])
        while load > cap and heap.items[0]:
            child = take(heap, wide(1))
            load -= below[child]
            labels[child] = parts
            parts += 1
        clear(heap)
        below[v] = max(load, 0.0)
    labels[order[0]] = 0
    for v in order:
        for edge in row(tree.start, v):
            if labels[tree.neighbour[edge]] < 0:
                labels[tree.neighbour[edge]] = labels[v]
    return parts
