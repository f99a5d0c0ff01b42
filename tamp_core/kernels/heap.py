"""A binary max-heap with changeable keys."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.jit import inlined, inner, wide
from tamp_core.state import Heap


@inner
def _settle(keys: np.ndarray, items: np.ndarray, slot: np.ndarray, at: int, vertex: int, key: float) -> None:
    while at > 1 and keys[at >> 1] < key:
        keys[at] = keys[at >> 1]
        items[at] = items[at >> 1]
        slot[items[at]] = at
        at >>= 1
    size = items[0]
    while 2 * at <= size:
        child = 2 * at
        if child < size and keys[child + 1] > keys[child]:
            child += 1
        if keys[child] <= key:
            break
        keys[at] = keys[child]
        items[at] = items[child]
        slot[items[at]] = at
        at = child
    keys[at] = key
    items[at] = vertex
    slot[vertex] = at


@inlined
def put(heap: Heap, vertex: int, key: float) -> None:
    """Add a vertex, or change its key."""
    at = wide(heap.slot[vertex])
    if at == 0:
        heap.items[0] += 1
        at = wide(heap.items[0])
    _settle(heap.keys, heap.items, heap.slot, at, vertex, key)


@inlined
def take(heap: Heap, at: int) -> int:
    """Remove and return the vertex at a place; the greatest key is at 1."""
    vertex, last = wide(heap.items[at]), heap.items[0]
    heap.items[0] -= 1
    if at < last:
        _settle(heap.keys, heap.items, heap.slot, at, wide(heap.items[last]), heap.keys[last])
    heap.slot[vertex] = 0
    return vertex


@inner
def clear(heap: Heap) -> None:
    for at in range(1, heap.items[0] + 1):
        heap.slot[heap.items[at]] = 0
    heap.items[0] = 0
