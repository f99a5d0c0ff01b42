"""Border rings: each part lists its border, so that no pass scans the whole graph."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.jit import inlined, inner, kernel, row, wide
from tamp_core.state import Contacts, Graph, Journal, Split


@inlined
def enlist(split: Split, v: int) -> None:
    if split.after[v] < 0:
        head = len(split.labels) + split.labels[v]
        first = split.after[head]
        split.after[v], split.before[v] = first, head
        split.after[head] = split.before[first] = v


@inlined
def delist(split: Split, v: int) -> None:
    if split.after[v] >= 0:
        split.after[split.before[v]] = split.after[v]
        split.before[split.after[v]] = split.before[v]
        split.after[v] = -1


@inner
def relist(graph: Graph, split: Split, v: int) -> None:
    """Mend the rings after `v` has changed part."""
    delist(split, v)
    enlist(split, v)
    for edge in row(graph.start, v):
        enlist(split, wide(graph.neighbour[edge]))


@inlined
def relabel(graph: Graph, split: Split, v: int, part: int) -> None:
    split.loads[split.labels[v]] -= graph.weight[v]
    split.loads[part] += graph.weight[v]
    split.labels[v] = part


@inner
def undo(graph: Graph, split: Split, journal: Journal) -> None:
    """Take back every move in the journal."""
    for entry in range(journal.size[0] - 1, -1, -1):
        v = wide(journal.vertex[entry])
        relabel(graph, split, v, wide(journal.source[entry]))
        relist(graph, split, v)
    journal.size[0] = 0


@kernel
def find_borders(graph: Graph, split: Split, suspect: np.ndarray) -> None:
    """Weigh the parts and build their rings, given a mask that holds every border vertex."""
    labels = split.labels
    for part in range(len(split.loads)):
        head = len(labels) + part
        split.after[head] = split.before[head] = head
        split.loads[part] = 0.0
    for v in range(len(labels)):
        split.after[v] = -1
        split.loads[labels[v]] += graph.weight[v]
        if suspect[v]:
            for edge in row(graph.start, v):
                if labels[graph.neighbour[edge]] != labels[v]:
                    enlist(split, v)
                    break


@kernel
def find_contacts(graph: Graph, split: Split, contacts: Contacts) -> float:
    """List the parts that each part touches, and return the cut."""
    labels, arcs, cut = split.labels, 0, 0.0
    for part in range(len(split.loads)):
        contacts.mark[part] = -1
    for part in range(len(split.loads)):
        contacts.start[part] = arcs
        v = split.after[len(labels) + part]
        while v < len(labels):
            for edge in row(graph.start, v):
                other = labels[graph.neighbour[edge]]
                if other != part:
                    cut += graph.cost[edge]
                    if contacts.mark[other] != part:
                        contacts.mark[other] = part
                        contacts.other[arcs] = other
                        arcs += 1
            v = split.after[v]
    contacts.start[len(split.loads)] = arcs
    return cut / 2
