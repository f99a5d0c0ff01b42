"""Tree recombination: merge two neighbouring parts, draw a spanning tree and cut it at its best edge."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tamp_core.kernels.borders import delist, relabel, relist
from tamp_core.kernels.jit import draw, inlined, inner, kernel, row, wide
from tamp_core.state import Band, Graph, Split, Work

MOST_LEAVES = 9


class Tree(NamedTuple):
    """A spanning tree, parents before children, with room to draw it."""

    order: np.ndarray
    parent: np.ndarray
    below: np.ndarray  # the weight of each subtree
    side: np.ndarray
    frontier: np.ndarray
    loose: np.ndarray  # 1 on a leaf that may change sides, 2 once it is listed to
    sums: np.ndarray


@inlined
def _strain(load: float, cap: float) -> float:
    over = max(load - cap, 0.0)
    return over * over / cap


@inner
def _across(graph: Graph, split: Split, dice: np.ndarray, part: int) -> tuple[int, int]:
    """A random edge out of a part, as its two ends."""
    labels, inside, outside, edges = split.labels, -1, -1, 0
    v = wide(split.after[len(labels) + part])
    while v < len(labels):
        following, known = wide(split.after[v]), edges
        for edge in row(graph.start, v):
            if labels[graph.neighbour[edge]] != part:
                edges += 1
                if draw(dice) * edges < 1.0:
                    inside, outside = v, graph.neighbour[edge]
        if edges == known:
            delist(split, v)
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
        for edge in row(graph.start, v):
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


@inner
def _cut_tree(split: Split, tree: Tree, size: int, a: int, b: int, wanted: float) -> tuple[int, float]:
    """Set `side` to 1 on what goes to b, cutting nearest to the load wanted; return the cut and that load."""
    total, chosen, flipped, load = split.loads[a] + split.loads[b], -1, False, np.inf
    if split.pins[b] >= 0:
        tree.side[split.pins[b]] = 1
    for at in range(size - 1, 0, -1):
        v = tree.order[at]
        below = tree.below[v]
        tree.below[tree.parent[v]] += below
        tree.side[tree.parent[v]] |= tree.side[v]
        # The subtree goes to b, or, flipped, to a: whichever the pins allow.
        if abs(below - wanted) < abs(load - wanted) and (split.pins[b] < 0 or tree.side[v]):
            chosen, flipped, load = v, False, below
        if abs(total - below - wanted) < abs(load - wanted) and split.pins[a] < 0 and not tree.side[v]:
            chosen, flipped, load = v, True, total - below
    tree.side[tree.order[0]], tree.loose[tree.order[0]] = flipped, 0
    for at in range(1, size):
        v = tree.order[at]
        tree.side[v] = tree.side[tree.parent[v]] ^ wide(v == chosen)
        tree.loose[v], tree.loose[tree.parent[v]] = v != chosen and v != split.pins[b], 0
    return chosen, load


@inner
def _trade_leaves(graph: Graph, work: Work, tree: Tree, size: int, lack: float, most: int) -> float:
    """Swap across the cut the set of leaves that best makes up what b lacks; return what b gains.

    Each leaf has a fixed neighbour on the far side, so that every set keeps both sides connected.
    """
    leaves, change, count = tree.frontier, work.gain, 0
    for at in range(size - 1, 0, -1):
        v = tree.order[at]
        if count < most and tree.loose[v] == 1:
            for edge in row(graph.start, v):
                u = graph.neighbour[edge]
                if work.search.seen[u] == work.search.clock[0] and tree.side[u] != tree.side[v]:
                    if tree.loose[u] < 2:
                        tree.loose[u], tree.loose[v], leaves[count] = 0, 2, v
                        change[count] = -graph.weight[v] if tree.side[v] else graph.weight[v]
                        count += 1
                        break
    sums, best, error = tree.sums, 0, abs(lack)
    sums[0] = 0.0
    for leaf in range(count):
        for chosen in range(1 << leaf, 2 << leaf):
            sums[chosen] = sums[chosen - (1 << leaf)] + change[leaf]
            if abs(sums[chosen] - lack) < error:
                best, error = chosen, abs(sums[chosen] - lack)
    for leaf in range(count):
        tree.side[leaves[leaf]] ^= best >> leaf & 1
    return sums[best]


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
        total = loads[a] + loads[b]
        wanted = total * cap[b] / (cap[a] + cap[b]) + 1e-9 * total * (draw(dice) - 0.5)
        chosen, load = _cut_tree(split, tree, size, a, b, wanted)
        if chosen < 0:
            continue
        load += _trade_leaves(
            graph, work, tree, size, wanted - load, int(draw(dice) ** 0.5 * (MOST_LEAVES + 1))
        )
        rise = _strain(load, cap[b]) + _strain(total - load, cap[a])
        rise -= _strain(loads[b], cap[b]) + _strain(loads[a], cap[a])
        if rise < -heat * (1.0 - spent / steps) ** 2 * math.log(draw(dice)):
            for at in range(size):
                v = wide(tree.order[at])
                part = b if tree.side[v] else a
                if labels[v] != part:
                    relabel(graph, split, v, part)
                    relist(graph, split, v)
    return record
