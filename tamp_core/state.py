"""The arrays that kernels work on. Their types are fixed, so that each kernel compiles once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Graph(NamedTuple):
    """A symmetric graph without loops, in compressed rows."""

    start: np.ndarray  # int32, vertices + 1
    neighbour: np.ndarray  # uint32
    cost: np.ndarray  # float32: the price of cutting each edge, 1 on average in the input graph
    weight: np.ndarray  # float64


class Split(NamedTuple):
    """Parts of one graph. Every border vertex is on its part's ring; others may linger there."""

    labels: np.ndarray  # int32
    loads: np.ndarray  # float64
    pins: np.ndarray  # int32: the vertex that each part must keep, or -1
    after: np.ndarray  # int32: next on the ring, or -1; entry vertices + p is the head of part p's ring
    before: np.ndarray
    home: np.ndarray  # int32: the labels to stay near; read only if there is a toll
    toll: float  # the price, in cut, of each unit of weight that is away from home


class Band(NamedTuple):
    """The load that each part aims at, and the range in which it may rest."""

    floor: np.ndarray
    target: np.ndarray
    cap: np.ndarray
    grain: float  # the weight of a typical vertex


class Heap(NamedTuple):
    """A max-heap of vertices whose keys can change. Entry 0 of `items` is its size."""

    keys: np.ndarray
    items: np.ndarray
    slot: np.ndarray  # where each vertex stands, or 0


class Search(NamedTuple):
    """Room for breadth-first searches. A vertex is visited when its `seen` equals `clock[0]`."""

    queue: np.ndarray
    seen: np.ndarray
    owner: np.ndarray
    root: np.ndarray
    waiting: np.ndarray
    clock: np.ndarray


class Journal(NamedTuple):
    """Moves that can still be taken back."""

    vertex: np.ndarray
    source: np.ndarray
    size: np.ndarray


class Work(NamedTuple):
    """Scratch arrays, made once for the finest graph and used at every level."""

    outward: Heap
    inward: Heap
    search: Search
    journal: Journal
    gain: np.ndarray
    status: np.ndarray  # clock[0] where `gain` is current, one more where the vertex has moved
    clock: np.ndarray
    scanned: np.ndarray  # border edges read so far
    dice: np.ndarray


class Contacts(NamedTuple):
    """Which parts touch, in compressed rows, with room to search among them."""

    start: np.ndarray
    other: np.ndarray
    blocked: np.ndarray
    mark: np.ndarray
    queue: np.ndarray
    via: np.ndarray
    previous: np.ndarray
    held: np.ndarray


def integers(size: int) -> np.ndarray:
    """Zeros: pages that are never written cost no memory."""
    return np.zeros(size, np.int32)


def scratch(size: int, kind: type = np.int32) -> np.ndarray:
    """Room that is always written before it is read."""
    return np.empty(size, kind)


def new_work(vertices: int, rng: np.random.Generator) -> Work:
    size = vertices + 1
    slot = integers(size)
    return Work(
        Heap(scratch(size, float), integers(size), slot),
        Heap(scratch(size, float), integers(size), slot),
        Search(scratch(size), integers(size), scratch(size), scratch(size), scratch(size), integers(1)),
        Journal(scratch(4 * size), scratch(4 * size), integers(1)),
        scratch(size, float),
        integers(size),
        integers(1),
        np.zeros(1, np.int64),
        rng.integers(2**62, size=1, dtype=np.int64),
    )


def new_contacts(graph: Graph, parts: int) -> Contacts:
    arcs = min(parts * parts, len(graph.neighbour))
    start, mark, queue, via, previous = (integers(parts + 1) for _ in range(5))
    return Contacts(start, integers(arcs), integers(arcs), mark, queue, via, previous, np.zeros(parts))
