"""Tree recombination: merge two neighbouring parts, draw a spanning tree and cut it at its best edge."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tamp_core.kernels.borders import relabel, relist
from tamp_core.kernels.jit import draw, inner, kernel, wide
from tamp_core.state import Band, Graph, Split, Work


class Tree(NamedTuple):
    """A spanning tree, parents before children, with room to draw it."""

    order: np.ndarray
    parent: np.ndarray
    below: np.ndarray  # the weight of each subtree
    side: np.ndarray
    frontier: np.ndarray


@inner
def _strain(load: float, cap: float) -> float:
    over = max(load - cap, 0.0)
    return over * over / cap


@inner
def _across(graph: Graph, split: Split, dice: np.ndarray, part: int) -> tuple[int, int]:
    """A random edge out of a part, as its two ends."""
    labels, inside, outside, edges = split.labels, -1, -1, 0
    v = split.after[len(labels) + part]
    while v < len(labels):
        following, known = split.after[v], edges
        for edge in range(graph.start[v], graph.start[v + 1]):
            if labels[graph.neighbour[edge]] != part:
                edges += 1
                if draw(dice) * edges < 1.0:
                    inside, outside = v, graph.neighbour[edge]
        if edges == known:
            split.after[split.before[v]], split.before[following] = following, split.before[v]
            split.after[v] = -1
        v = following
    return inside, outside


@inner
def _draw_tree(graph: Graph, split: Split, work: Work, tree: Tree, root: int, other: int) -> int:
    """Span the root's part and `other` by growing from a random place on the frontier; return the size."""
    labels, seen, frontier = split.labels, work.search.seen, tree.frontier
    work.search.clock[0] += 1
    now, own = work.search.clock[0], labels[root]
    # Trees that run deep offer more places to cut; bushy ones have shorter borders.
    deep = draw(work.dice)
    seen[root], frontier[0], waiting, size = now, root, 1, 0
    while waiting:
        at = waiting - 1 if draw(work.dice) < deep else int(draw(work.dice) * waiting)
        v = frontier[at]
        waiting -= 1
        frontier[at] = frontier[waiting]
        tree.order[size], tree.below[v], tree.side[v] = v, graph.weight[v], 0
        size += 1
        for edge in range(graph.start[v], graph.start[v + 1]):
            u = graph.neighbour[edge]
            if seen[u] != now:
                if labels[u] == own or labels[u] == other:
                    seen[u], tree.side[u], tree.parent[u] = now, 1, v
                    at = int(draw(work.dice) * 2) if waiting else 0
                    frontier[waiting] = frontier[waiting - at]
                    frontier[waiting - at] = u
                    waiting += 1
            elif tree.side[u] and draw(work.dice) < 0.5:
                tree.parent[u] = v
    return size


@kernel
def recombine(
    graph: Graph, split: Split, work: Work, tree: Tree, band: Band, best: np.ndarray, heat: float, steps: int
) -> float:
    """Anneal the squared surpluses over the caps, for about `steps` vertex visits.

    Labels whose fullest part beats that of `best` are copied there, so `split` may end worse than `best`.
    Heat falls from the given figure to none. Returns the best ratio of load to cap.
    """
    labels, loads, cap, dice = split.labels, split.loads, band.cap, work.dice
    parts, record, spent = len(loads), 0.0, 0
    for part in range(parts):
        work.gain[part] = 0.0
    for v in range(len(labels)):
        work.gain[best[v]] += graph.weight[v]
    for part in range(parts):
        record = max(record, work.gain[part] / cap[part])
    while spent < steps:
        fullest = 0
        for part in range(parts):
            if loads[part] * cap[fullest] > loads[fullest] * cap[part]:
                fullest = part
        if loads[fullest] / cap[fullest] < record - 1e-13:
            record = loads[fullest] / cap[fullest]
            for v in range(len(labels)):
                best[v] = labels[v]
            spent += len(labels) // 32
        if record <= 1.0:
            break
        a = wide(fullest if draw(dice) < 0.25 else int(draw(dice) * parts))
        root, outside = _across(graph, split, dice, a)
        b = wide(labels[outside])
        if split.pins[a] >= 0:
            root = wide(split.pins[a])
        size = _draw_tree(graph, split, work, tree, root, b)
        spent += size + 4 + parts // 16
        if split.pins[b] >= 0:
            tree.side[split.pins[b]] = 1
        warmth = heat * (1.0 - spent / steps) ** 2
        total, chosen, flipped = loads[a] + loads[b], -1, False
        lowest = _strain(loads[a], cap[a]) + _strain(loads[b], cap[b]) - warmth * math.log(draw(dice))
        for at in range(size - 1, 0, -1):
            v = tree.order[at]
            tree.below[tree.parent[v]] += tree.below[v]
            tree.side[tree.parent[v]] |= tree.side[v]
            # The subtree goes to b, or, flipped, to a: whichever the pins allow.
            if split.pins[b] < 0 or tree.side[v]:
                strain = _strain(tree.below[v], cap[b]) + _strain(total - tree.below[v], cap[a])
                if strain < lowest or (strain == lowest and draw(dice) < 0.5):
                    lowest, chosen, flipped = strain, v, False
            if split.pins[a] < 0 and not tree.side[v] and cap[a] != cap[b]:
                strain = _strain(tree.below[v], cap[a]) + _strain(total - tree.below[v], cap[b])
                if strain < lowest:
                    lowest, chosen, flipped = strain, v, True
        if chosen < 0:
            continue
        for at in range(size):
            v = wide(tree.order[at])
            tree.side[v] = v == chosen or (at > 0 and tree.side[tree.parent[v]] != 0)
            part = b if (tree.side[v] != 0) != flipped else a
            if labels[v] != part:
                relabel(graph, split, v, part)
                relist(graph, split, v)
    return record
