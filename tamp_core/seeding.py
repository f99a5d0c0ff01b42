"""First parts for a connected graph: by bisection, from pins, or mended from given labels."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.borders import find_borders
from tamp_core.kernels.exchange import Order
from tamp_core.kernels.grow import bisect, spread
from tamp_core.levels import blank_split, new_split, outward_order, pieces_of, unset
from tamp_core.refine import Refiner
from tamp_core.state import Graph, Split, integers


def _carve(
    refiner: Refiner, graph: Graph, split: Split, pair: tuple[int, int], share: float, tries: int
) -> int:
    """Give an empty part a share of another's load; return its seed, or -1."""
    load, grain = split.loads[pair[0]] * share, refiner.problem.total / len(graph.weight)
    margin = min(max(grain, 0.01 * load), 0.25 * load)
    order = Order(int(pair[0]), int(pair[1]), float(load - margin), float(load + margin), grain, 6, 0.25, 0.0)
    return bisect(graph, split, refiner.work, order, tries)


def _fill_empty(refiner: Refiner, graph: Graph, split: Split, seeds: np.ndarray) -> None:
    shares = refiner.problem.shares
    sizes = np.bincount(split.labels, minlength=len(shares))
    fill = np.where(sizes > 1, split.loads / shares, -1.0)
    empty = np.flatnonzero(sizes == 0)
    if len(empty) * sizes.max() > 2e7 and sizes.max() > len(empty):
        # Each carving searches the whole giver; so many start as single vertices from its rim instead.
        giver = int(sizes.argmax())
        source = split.pins[giver] if split.pins[giver] >= 0 else np.argmax(split.labels == giver)
        seeds[empty] = outward_order(graph, split.labels, int(source))[-len(empty) :]
        split.labels[seeds[empty]] = empty
        find_borders(graph, split, np.ones(len(split.labels), bool))
    for part in empty.tolist():
        while seeds[part] < 0:
            giver = int(fill.argmax())
            share = shares[part] / (shares[part] + shares[giver])
            seeds[part] = _carve(refiner, graph, split, (giver, part), share, 2)
            if seeds[part] < 0:
                fill[giver] = -1.0
            else:
                fill[[giver, part]] = split.loads[[giver, part]] / shares[[giver, part]]


def by_bisection(refiner: Refiner, graph: Graph, tries: int) -> tuple[Split, np.ndarray]:
    """Halve the graph and the list of parts together, again and again. Pins are ignored."""
    shares, rng = refiner.problem.shares, refiner.run.rng
    parts = rng.permutation(len(shares))
    running = [0.0, *np.cumsum(shares[parts]).tolist()]
    split = new_split(graph, np.full(len(graph.weight), parts[0], np.int32), unset(len(parts)))
    seeds, spans = unset(len(parts)), [(0, len(parts))]
    while spans:
        first, last = spans.pop()
        if last - first < 2:
            continue
        # Uneven halves reach layouts, such as 4 by 5, that even ones cannot.
        middle = first + max(
            1, round((last - first) * (0.5 if rng.random() < 0.5 else rng.uniform(0.3, 0.5)))
        )
        share = (running[last] - running[middle]) / max(running[last] - running[first], 1e-300)
        seeds[parts[middle]] = _carve(refiner, graph, split, (parts[first], parts[middle]), share, tries)
        if seeds[parts[middle]] >= 0:
            spans += [(first, middle), (middle, last)]
    _fill_empty(refiner, graph, split, seeds)
    # One part is what the others left, and a later halving may have given a seed away.
    strayed = (seeds < 0) | (split.labels[seeds] != np.arange(len(parts)))
    seeds[strayed] = np.unique(split.labels, return_index=True)[1][strayed]
    return split, seeds


def one_piece_each(graph: Graph, labels: np.ndarray, pins: np.ndarray) -> np.ndarray:
    """Keep of each part the piece with its pin, or else its heaviest; the rest becomes -1."""
    labels, pinned = labels.copy(), np.flatnonzero(pins >= 0)
    labels[pins[pinned]] = pinned
    count, piece = pieces_of(graph, labels)
    owner = integers(count)
    owner[piece] = labels
    worth = np.bincount(piece, graph.weight, count)
    worth[piece[pins[pinned]]] = np.inf
    ranked = np.lexsort((-worth, owner))
    owner[ranked[1:][owner[ranked[1:]] == owner[ranked[:-1]]]] = -1
    return owner[piece]


def by_growth(
    refiner: Refiner, graph: Graph, labels: np.ndarray, pins: np.ndarray, jitter: float = 0.0
) -> tuple[Split, np.ndarray]:
    """Grow connected parts over the vertices labelled -1, then carve out any part still missing."""
    shares, seeds = refiner.problem.shares, pins.copy()
    if labels.min() < 0:
        pace = shares * np.exp(jitter * refiner.run.rng.standard_normal(len(shares)))
        spread(graph, blank_split(labels, pins), refiner.work, pace, np.empty((len(shares), 2), np.int32))
    split = new_split(graph, labels, pins)
    _fill_empty(refiner, graph, split, seeds)
    return split, seeds


def from_pins(refiner: Refiner, graph: Graph, pins: np.ndarray, attempt: int) -> tuple[Split, np.ndarray]:
    """Grow from the pins alone, or, on odd attempts, from the free parts that they happen to lie in."""
    labels = unset(len(graph.weight))
    if attempt % 2:
        free = by_bisection(refiner, graph, 1)[0].labels
        pinned = refiner.run.rng.permutation(np.flatnonzero(pins >= 0))
        name = unset(len(pins))
        name[free[pins[pinned]]] = pinned
        unpinned = np.flatnonzero(pins < 0)
        name[np.flatnonzero(name < 0)[: len(unpinned)]] = unpinned
        labels = name[free]
    return by_growth(refiner, graph, one_piece_each(graph, labels, pins), pins, 0.3 if attempt else 0.0)
