"""Check what the caller gave, and put it in the form that the solvers use."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from tamp_core.errors import GraphError
from tamp_core.kernels.inspect import is_plain
from tamp_core.state import Graph


@dataclass(frozen=True)
class Problem:
    """A checked graph and what is asked of it."""

    graph: Graph
    shares: np.ndarray  # sums to 1
    pins: np.ndarray
    initial: np.ndarray | None = None
    epsilon: float = 0.0

    @property
    def vertices(self) -> int:
        return len(self.graph.weight)

    @property
    def parts(self) -> int:
        return len(self.shares)

    @cached_property
    def total(self) -> float:
        return float(self.graph.weight.sum())

    @cached_property
    def whole(self) -> bool:
        """Whether every load is a whole number, which floats hold exactly."""
        return self.total < 2**53 and bool((self.graph.weight == np.rint(self.graph.weight)).all())

    @cached_property
    def even(self) -> bool:
        return bool(np.ptp(self.shares) == 0)

    @cached_property
    def ideal(self) -> np.ndarray:
        """Each part's share of the total, rounded up where weights are whole."""
        if self.whole and self.even:
            return np.full(self.parts, float(-(-int(self.total) // self.parts)))
        exact = self.total * self.shares
        return np.ceil(exact * (1 - 1e-14)) if self.whole else exact

    @cached_property
    def least_fill(self) -> float:
        """A ratio of load to ideal that some part must reach."""
        weight, pinned = self.graph.weight, self.pins >= 0
        heaviest = float(weight.max())
        if self.even and self.vertices > self.parts and 2 * heaviest > self.ideal[0]:
            # Two of the q + 1 heaviest vertices share a part.
            heaviest = max(heaviest, float(np.sort(weight)[-self.parts - 1 :][:2].sum()))
        held = (weight[self.pins[pinned]] / self.ideal[pinned]).max(initial=1.0)
        return float(max(heaviest / self.ideal.max(), held))

    @cached_property
    def cap(self) -> np.ndarray:
        """The loads that are good enough."""
        cap = self.ideal * max(1 + self.epsilon, self.least_fill)
        return np.floor(cap * (1 + 1e-14)) if self.whole else cap * (1 + 1e-13)

    def fill(self, loads: np.ndarray) -> float:
        return float((loads / self.ideal).max())

    def overfill(self, loads: np.ndarray) -> float:
        """The fill, or 1 for all loads that are good enough."""
        return 1.0 if (loads <= self.cap).all() else self.fill(loads)

    def loads(self, labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels, self.graph.weight, self.parts)


@dataclass(frozen=True)
class Run:
    """How hard to try, and whom to tell."""

    rng: np.random.Generator
    effort: float = 1.0
    deadline: float = math.inf
    progress: Callable[[str, float], None] | None = None

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def report(self, stage: str, fraction: float) -> None:
        if self.progress is not None:
            self.progress(stage, fraction)


def check_number(name: str, value: Any, *, zero: bool) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf or (value == 0 and not zero):
        raise GraphError(f"{name} is {value!r}; give a number {'of 0 or more' if zero else 'above 0'}.")
    return float(value)


def check_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise GraphError(f"{name} is {value!r}; give a whole number of {least} or more.")
    return int(value)


def _vector(name: str, values: Any, size: int, owner: str) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.require(values, np.float64, ["C", "W", "E"])
    except (TypeError, ValueError, OverflowError):
        raise GraphError(f"{name} must be real numbers, one for each {owner}.") from None
    if array.shape != (size,):
        raise GraphError(f"{name} has shape {array.shape}; give one value for each {owner}, {size} in all.")
    return array


def _indices(name: str, values: Any, size: int, owner: str, limit: int) -> np.ndarray:
    array = _vector(name, values, size, owner)
    bad = np.flatnonzero((array != np.rint(array)) | (array < -1) | (array >= limit))
    if len(bad):
        raise GraphError(
            f"{name} holds {array[bad[0]]:g} for {owner} {bad[0]}; "
            f"give a whole number from 0 to {limit - 1}, or -1 for none."
        )
    return array.astype(np.int32)


def _check_amounts(values: np.ndarray, name: Callable[[int], str]) -> None:
    if len(values) and not (values.min() >= 0 and values.max() < math.inf):
        at = int(np.argmin((values >= 0) & np.isfinite(values)))
        raise GraphError(f"{name(at)} has weight {values[at]:g}; weights must be finite and 0 or more.")


def _as_graph(matrix: sparse.csr_array, weight: np.ndarray) -> Graph:
    mean = float(matrix.data.mean(dtype=np.float64)) if matrix.nnz else 0.0
    cost = np.ones(matrix.nnz, np.float32)
    if 0 < mean < math.inf:
        np.divide(matrix.data, np.float64(mean), out=cost, casting="unsafe")
    start, neighbour = (np.require(array, np.int32, ["C", "W"]) for array in (matrix.indptr, matrix.indices))
    return Graph(start, neighbour.view(np.uint32), cost, weight)


def _without_loops(matrix: sparse.csr_array) -> sparse.csr_array:
    """The slow way to a plain graph, which can say where one is not symmetric."""
    try:
        matrix.check_format()
    except ValueError as error:
        raise GraphError(f"adjacency is not a sound sparse matrix: {error}.") from None
    entries = matrix.tocoo()
    keep = entries.row != entries.col
    ends = entries.row[keep], entries.col[keep]
    matrix = sparse.csr_array((entries.data[keep].astype(np.float64), ends), shape=matrix.shape)
    mirror = matrix.T.tocsr()
    present = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    rows, columns = (present > present.T).nonzero()
    if not len(rows):
        odd = np.flatnonzero(~np.isclose(matrix.data, mirror.data, rtol=1e-6, atol=0))
        rows, columns = np.searchsorted(matrix.indptr, odd, side="right") - 1, matrix.indices[odd]
    if len(rows):
        raise GraphError(
            f"adjacency is not symmetric: entry ({rows[0]}, {columns[0]}) has no equal at "
            f"({columns[0]}, {rows[0]}). Pass adjacency.maximum(adjacency.T)."
        )
    matrix.data = np.maximum(matrix.data, mirror.data)
    return matrix


def check_graph(adjacency: Any, weights: Any) -> tuple[Graph, np.ndarray]:
    """The graph for the kernels, and its edge weights as they were given."""
    try:
        matrix = sparse.csr_array(adjacency if sparse.issparse(adjacency) else np.asarray(adjacency))
    except (TypeError, ValueError):
        raise GraphError(f"adjacency is a {type(adjacency).__name__}; give a scipy sparse matrix.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise GraphError(f"adjacency is {matrix.shape} of {matrix.dtype}; give a square matrix of reals.")
    if max(matrix.nnz, 4 * matrix.shape[0]) >= 2**31 - 8:
        raise GraphError(f"The graph has {matrix.nnz // 2} edges, too many to index; merge some cells.")
    weight = _vector("weights", weights, matrix.shape[0], "vertex")
    _check_amounts(weight, lambda at: f"Vertex {at}")
    if weight.max(initial=0) > 1e100 or 0 < weight.max(initial=0) < 1e-100:
        raise GraphError(f"The heaviest vertex weighs {weight.max():g}; scale the weights nearer to 1.")
    _check_amounts(
        matrix.data,
        lambda at: f"Edge ({np.searchsorted(matrix.indptr, at, side='right') - 1}, {matrix.indices[at]})",
    )
    graph = _as_graph(matrix, weight)
    if not is_plain(graph.start, graph.neighbour, graph.cost.view(np.int32)):
        matrix = _without_loops(matrix)
        graph = _as_graph(matrix, weight)
    return graph, matrix.data


def check_problem(graph: Graph, parts: Any, shares: Any, pinned: Any, initial: Any, epsilon: Any) -> Problem:
    vertices, parts = len(graph.weight), check_count("parts", parts, 1)
    if parts > vertices:
        raise GraphError(f"Cannot make {parts} parts of {vertices} vertices; each part needs at least one.")
    shares = np.ones(parts) if shares is None else _vector("shares", shares, parts, "part")
    for part, share in enumerate(shares.tolist()):
        check_number(f"The share of part {part}", share, zero=False)
    shares = np.maximum(shares / shares.max(), 1e-30)
    pins = np.full(parts, -1, np.int32)
    if pinned is not None:
        pins = _indices("pinned", pinned, parts, "part", vertices)
        taken, counts = np.unique(pins[pins >= 0], return_counts=True)
        if (counts > 1).any():
            raise GraphError(f"Vertex {taken[counts > 1][0]} is pinned to several parts; give each its own.")
    if initial is not None:
        initial = _indices("initial", initial, vertices, "vertex", parts)
        initial = initial if initial.max() >= 0 else None
    return Problem(graph, shares / shares.sum(), pins, initial, check_number("epsilon", epsilon, zero=True))
