"""Lazy&Lock, the refinement of the published method."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.borders import delist, relabel, relist
from tamp_core.kernels.connectivity import branch
from tamp_core.kernels.heap import clear, put, take
from tamp_core.kernels.jit import kernel, row, wide
from tamp_core.state import Graph, Split, Work


@kernel
def lazy_lock(graph: Graph, split: Split, work: Work, target: np.ndarray, locked: np.ndarray) -> None:
    """Move border vertices by their gain in balance alone, until no valid move is left.

    Lazy: connectivity is tested only when a move comes up. Lock: a part joins one move a pass.
    """
    labels, loads, heap, destination = split.labels, split.loads, work.outward, work.journal.source
    parts, moves = len(loads), 1
    while moves:
        for part in range(parts):
            locked[part] = False
            v = wide(split.after[len(labels) + part])
            while v < len(labels):
                weight, best, border = graph.weight[v], 0.0, False
                for edge in row(graph.start, v):
                    other = labels[graph.neighbour[edge]]
                    if other != part:
                        border = True
                        lead = loads[part] - loads[other] - (target[part] - target[other]) - weight
                        # A lead that is only rounding would move a vertex to and fro for ever.
                        if lead > 1e-12 * loads[part] and weight * lead > best:
                            best, destination[v] = weight * lead, other
                following = wide(split.after[v])
                if best > 0:
                    put(heap, v, best)
                elif not border:
                    delist(split, v)
                v = following
        moves = 0
        while heap.items[0] and 2 * moves + 1 < parts:
            v = take(heap, wide(1))
            source, sink = labels[v], wide(destination[v])
            if not (locked[source] or locked[sink]):
                if branch(graph, labels, work.search, v, len(graph.neighbour) + 1) == 1:
                    relabel(graph, split, v, sink)
                    relist(graph, split, v)
                    locked[source] = locked[sink] = True
                    moves += 1
        clear(heap)
