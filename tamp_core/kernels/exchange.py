"""The one move that grows, balances and straightens: Fiduccia-Mattheyses between two parts."""

from __future__ import annotations

from typing import NamedTuple

from tamp_core.kernels.borders import delist, relabel, relist
from tamp_core.kernels.connectivity import branch
from tamp_core.kernels.heap import clear, put, take
from tamp_core.kernels.jit import inlined, inner, row, wide
from tamp_core.state import Graph, Split, Work

SEARCH_EDGES = 1500
NEWEST_FIRST = 1e-9
SHORTER = 1e-5


class Order(NamedTuple):
    """What an exchange is to achieve: a net weight between `low` and `high` passes from giver to taker."""

    giver: int
    taker: int
    low: float
    high: float
    slack: float  # how far outside that range the search may stray
    patience: int  # moves without progress before it gives up,
    reach: float  # and so many more for each vertex on the border
    drift: float  # breaks ties: positive runs along a row, negative spreads evenly


@inlined
def _gain(graph: Graph, split: Split, v: int, other: int) -> tuple[float, bool, bool]:
    """The cut saved by moving `v` to `other`; whether it touches that part; whether it touches any."""
    own, gain, touches, border = split.labels[v], 0.0, False, False
    for edge in row(graph.start, v):
        part = split.labels[graph.neighbour[edge]]
        gain += graph.cost[edge] * (wide(part == other) - wide(part == own))
        touches |= part == other
        border |= part != own
    if split.toll:
        gain += split.toll * graph.weight[v] * (wide(split.home[v] == other) - wide(split.home[v] == own))
    return gain, touches, border


@inner
def exchange(graph: Graph, split: Split, work: Work, order: Order) -> tuple[float, float]:
    """Trade border vertices, best gain first, and keep the best state met on the way.

    Best is nearest to the ordered range, then shortest in cut. Both parts stay connected: a vertex takes
    along whatever hangs from it. Kept moves join the journal. Returns the weight missed and the cut saved.
    """
    giver, taker, low, high, slack, patience, reach, drift = order
    labels, journal, status, queue = split.labels, work.journal, work.status, work.search.queue
    work.clock[0] += 2
    now, top, nudge = work.clock[0], wide(1), 0.0
    for side in range(2):
        v = wide(split.after[len(labels) + (taker if side else giver)])
        while v < len(labels):
            following = wide(split.after[v])
            gain, touches, border = _gain(graph, split, v, giver if side else taker)
            work.scanned[0] += graph.start[v + 1] - graph.start[v]
            if touches:
                work.gain[v], status[v] = gain, now
                put(work.inward if side else work.outward, v, gain)
            elif not border:
                delist(split, v)
            v = following
    patience += int(reach * (work.inward.items[0] + work.outward.items[0]))

    first = size = kept = wide(journal.size[0])
    rounding = 1e-12 * (split.loads[giver] + split.loads[taker])
    passed = saved = best_saved = 0.0
    miss = best_miss = max(low, -high, 0.0)
    idle = 0
    while idle < patience:
        can_give, can_return = work.outward.items[0] > 0, work.inward.items[0] > 0
        if passed < low - slack:
            back = False
        elif passed > high + slack:
            back = True
        else:
            back = can_return and (not can_give or work.inward.keys[1] > work.outward.keys[1])
        if not (can_return if back else can_give):
            break
        source, sink = (taker, giver) if back else (giver, taker)
        near, far = (work.inward, work.outward) if back else (work.outward, work.inward)
        v = take(near, top)
        if not _gain(graph, split, v, sink)[1]:
            continue
        count = branch(graph, labels, work.search, v, wide(SEARCH_EDGES))
        allowed, after = count > 0 and size + count <= len(journal.vertex), passed
        for at in range(count):
            after += -graph.weight[queue[at]] if back else graph.weight[queue[at]]
            allowed = allowed and queue[at] != split.pins[source]
        missed = max(low - after, after - high, 0.0)
        if not allowed or (count > 1 and missed > max(miss, 2 * slack)):
            continue
        for at in range(count):
            v = wide(queue[at])
            if near.slot[v]:
                take(near, wide(near.slot[v]))
            saved += _gain(graph, split, v, sink)[0]
            relabel(graph, split, v, sink)
            journal.vertex[size], journal.source[size], status[v] = v, source, now + 1
            size += 1
            for edge in row(graph.start, v):
                u = wide(graph.neighbour[edge])
                behind = labels[u] == source
                if status[u] > now or not (behind or (labels[u] == sink and status[u] == now)):
                    continue
                if status[u] == now:
                    work.gain[u] += 2 * graph.cost[edge] if behind else -2 * graph.cost[edge]
                else:
                    work.gain[u], status[u] = _gain(graph, split, u, sink)[0], now
                nudge += drift
                put(near if behind else far, u, work.gain[u] + nudge)
        # Crossing weightless ground on the way to the range is no reason to give up.
        if after != passed or missed <= slack or missed > best_miss:
            idle += 1
        passed, miss = after, missed
        if miss < best_miss - rounding or (miss <= best_miss + rounding and saved > best_saved + SHORTER):
            best_miss, best_saved, kept, idle = miss, saved, size, 0

    clear(work.outward)
    clear(work.inward)
    for entry in range(size - 1, kept - 1, -1):
        relabel(graph, split, wide(journal.vertex[entry]), wide(journal.source[entry]))
    for entry in range(first, kept):
        relist(graph, split, wide(journal.vertex[entry]))
    journal.size[0] = kept
    return (best_miss if best_miss > rounding else 0.0), best_saved
