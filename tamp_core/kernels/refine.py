"""Exchanges across all borders: for a shorter cut, and to pass surplus along a path of parts."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.borders import undo
from tamp_core.kernels.exchange import NEWEST_FIRST, Order, exchange
from tamp_core.kernels.jit import inlined, inner, kernel, wide
from tamp_core.state import Band, Contacts, Graph, Split, Work


@inlined
def _scan_limit(graph: Graph, work: Work) -> int:
    """Where to stop a pass: a hub that touches thousands of parts would be read once for each."""
    return work.scanned[0] + 40 * len(graph.neighbour) + 2_000_000


@kernel
def shorten(
    graph: Graph, split: Split, work: Work, contacts: Contacts, band: Band, rounds: int, reach: float
) -> float:
    """Shorten each border without taking a part further out of its band; return the cut saved."""
    loads, changed, total = split.loads, contacts.mark, 0.0
    for part in range(len(loads)):
        changed[part] = 0
    limit = _scan_limit(graph, work)
    for turn in range(rounds):
        for a in range(len(loads)):
            for arc in range(contacts.start[a], contacts.start[a + 1]):
                b = wide(contacts.other[arc])
                if b < a or max(changed[a], changed[b]) < turn or work.scanned[0] > limit:
                    continue
                low = min(0.0, max(loads[a] - band.cap[a], band.floor[b] - loads[b]))
                high = max(0.0, min(band.cap[b] - loads[b], loads[a] - band.floor[a]))
                slack = band.grain * (0.0 if turn % 2 else 2.0)
                work.journal.size[0] = 0
                saved = exchange(
                    graph,
                    split,
                    work,
                    Order(a, b, low, high, slack, wide(4 + 16 * reach), reach, NEWEST_FIRST),
                )[1]
                if saved > 0:
                    changed[a] = changed[b] = turn + 1
                    total += saved
    return total


@kernel
def carry(
    graph: Graph, split: Split, work: Work, contacts: Contacts, level: np.ndarray, margin: float
) -> None:
    """Move across each border the difference in `level` between its two parts, give or take a margin."""
    limit = _scan_limit(graph, work)
    for a in range(len(split.loads)):
        for arc in range(contacts.start[a], contacts.start[a + 1]):
            b = wide(contacts.other[arc])
            amount = level[a] - level[b]
            if amount > margin and work.scanned[0] <= limit:
                work.journal.size[0] = 0
                order = Order(a, b, amount - margin, amount + margin, 0.0, wide(10), 0.0, NEWEST_FIRST)
                exchange(graph, split, work, order)


@inner
def _path_to_room(split: Split, contacts: Contacts, band: Band, source: int, least: float) -> int:
    """Queue the shortest path, from its far end, to a part more than `least` under its target."""
    queue, previous = contacts.queue, contacts.previous
    queue[0], previous[source] = source, source
    size, head, sink = 1, 0, -1
    while head < size and sink < 0:
        part, room = queue[head], least
        head += 1
        for arc in range(contacts.start[part], contacts.start[part + 1]):
            other = contacts.other[arc]
            if previous[other] < 0 and not contacts.blocked[arc]:
                previous[other], contacts.via[other], contacts.mark[other] = part, arc, part
                queue[size] = other
                size += 1
                if band.target[other] - split.loads[other] > room:
                    sink, room = other, band.target[other] - split.loads[other]
    for at in range(size):
        previous[queue[at]] = -1
    if sink < 0:
        return 0
    queue[0], size = sink, 1
    while queue[size - 1] != source:
        queue[size] = contacts.mark[queue[size - 1]]
        size += 1
    return size


@kernel
def rebalance(
    graph: Graph, split: Split, work: Work, contacts: Contacts, band: Band, patience: int, least: float
) -> int:
    """Pass each part's surplus to the nearest parts with room; count the paths that helped.

    A path that does not lower the sum of squared surpluses is undone, and its worst border is closed.
    """
    loads, path, held, helped = split.loads, contacts.queue, contacts.held, 0
    for part in range(len(loads)):
        contacts.previous[part] = -1
    for arc in range(contacts.start[len(loads)]):
        contacts.blocked[arc] = 0
    limit = _scan_limit(graph, work)
    for source in range(len(loads)):
        for _ in range(24):
            surplus = loads[source] - band.cap[source]
            length = _path_to_room(split, contacts, band, source, least) if surplus > 0 else 0
            if length == 0 or work.scanned[0] > limit:
                break
            for at in range(length):
                held[at] = loads[path[at]]
            room = band.cap[path[0]] - loads[path[0]]
            # Leave the last exchange a range to land in, unless the room is too small to share.
            amount = min(
                surplus, max(band.target[path[0]] - loads[path[0]], room / 2, min(room, band.grain / 2))
            )
            work.journal.size[0] = 0
            worst, worst_miss = contacts.via[path[0]], 0.0
            for at in range(length - 1, 0, -1):
                giver, taker = wide(path[at]), wide(path[at - 1])
                if at < length - 1:
                    amount = loads[giver] - max(band.cap[giver], held[at])
                if amount <= 0:
                    break
                most = max(amount, min(room, loads[giver] - band.floor[giver]))
                order = Order(giver, taker, amount, most, 0.0, patience, 0.0, NEWEST_FIRST)
                miss = exchange(graph, split, work, order)[0]
                if miss > worst_miss:
                    worst, worst_miss = contacts.via[taker], miss
                if miss >= amount:
                    break
            change = 0.0
            for at in range(length):
                part = path[at]
                new, old = max(loads[part] - band.cap[part], 0.0), max(held[at] - band.cap[part], 0.0)
                change += (new * new - old * old) / band.cap[part]
            if change < -1e-6 * surplus * surplus / band.cap[source]:
                helped += 1
            else:
                undo(graph, split, work.journal)
                contacts.blocked[worst] = 1
    return helped
