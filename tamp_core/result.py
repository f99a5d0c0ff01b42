"""What `partition` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class Step:
    """The parts at one moment of a run.

    Attributes
    ----------
    stage : str
        "seed" for the first parts, "refine" after each level, "finish" for the result.
    level : int
        How many times the graph had been coarsened; 0 is the input.
    vertices : int
        The size of the graph at that level.
    balance : float
        B at that moment.
    """

    stage: str
    level: int
    balance: float
    _labels: np.ndarray = field(repr=False)
    _parents: tuple[np.ndarray, ...] = field(default=(), repr=False)

    @property
    def vertices(self) -> int:
        return len(self._labels)

    @property
    def clusters(self) -> np.ndarray:
        """For each input vertex, the vertex of this level that holds it."""
        clusters = np.arange(self.vertices)
        for parent in reversed(self._parents):
            clusters = clusters[parent]
        return clusters

    @property
    def labels(self) -> np.ndarray:
        """For each input vertex, its part at that moment."""
        return self._labels[self.clusters]


class Answer(NamedTuple):
    """What a method hands back, before it is measured."""

    labels: np.ndarray
    trace: tuple[Step, ...] = ()
    seeds: np.ndarray | None = None
    proven_fill: float = 1.0  # a ratio of load to ideal that the method showed cannot be beaten


@dataclass(frozen=True, eq=False)
class Partition:
    """Connected parts of a graph, and how good they are.

    Attributes
    ----------
    labels : ndarray of int32
        The part of each vertex.
    loads : ndarray
        The weight of each part.
    ideal : ndarray
        Each part's share of the total weight, rounded up if all weights are whole.
    balance : float
        B: the greatest ratio of load to ideal, less 1.
    lower_bound : float
        A weight that the heaviest part of any answer must reach. With unequal shares it is a bound on
        ``(1 + balance) * ideal.mean()``.
    gap : float
        How far this answer may be from the best: heaviest part over `lower_bound`, less 1.
    cut : float
        The total weight of the edges between parts.
    optimal : bool
        Whether the balance is proven to be the best possible. It says nothing of the cut.
    seeds : ndarray
        For each part, an input vertex from which it started, or -1 if it was not grown.
    trace : tuple of Step
        The parts level by level, from the coarsest graph to the result.
    """

    labels: np.ndarray = field(repr=False)
    loads: np.ndarray
    ideal: np.ndarray = field(repr=False)
    balance: float
    lower_bound: float
    gap: float
    cut: float
    optimal: bool
    seeds: np.ndarray = field(repr=False)
    trace: tuple[Step, ...] = field(repr=False)

    def summary(self) -> str:
        """One line for a person to read."""
        verdict = (
            "proven optimal" if self.optimal else f"at most {100 * self.gap:.3g}% above the best possible"
        )
        return (
            f"{len(self.loads)} parts of {len(self.labels):,} vertices: "
            f"B = {100 * self.balance:.3g}% ({verdict}), cut {self.cut:,.10g}"
        )
