"""Improve a split at one level: balance first, then the cut."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tamp_core.kernels.borders import find_contacts
from tamp_core.kernels.recombine import Tree, recombine
from tamp_core.kernels.refine import rebalance, shorten
from tamp_core.levels import new_split
from tamp_core.problem import Problem, Run
from tamp_core.state import Band, Contacts, Graph, Split, Work, integers, new_contacts, new_work

RECOMBINATION_STEPS = 12_000_000


@dataclass(frozen=True)
class Refiner:
    """A problem with the scratch arrays that its refinement needs."""

    problem: Problem
    run: Run
    work: Work
    contacts: Contacts

    @classmethod
    def of(cls, problem: Problem, run: Run) -> Refiner:
        return cls(
            problem, run, new_work(problem.vertices, run.rng), new_contacts(problem.graph, problem.parts)
        )

    def band(self, graph: Graph, grains: float) -> Band:
        """The loads that are good enough, widened to so many typical vertices of this graph."""
        problem = self.problem
        grain, target = problem.total / len(graph.weight), problem.total * problem.shares
        cap = np.maximum(problem.cap, target + np.minimum(grains * grain, target / 4))
        return Band(2 * target - cap, target, cap, grain)

    def cut(self, graph: Graph, split: Split) -> float:
        return find_contacts(graph, split, self.contacts)

    def balance(self, graph: Graph, split: Split, band: Band, patience: int = 20) -> None:
        for _ in range(12):
            if (split.loads <= band.cap).all():
                break
            self.cut(graph, split)
            if not rebalance(graph, split, self.work, self.contacts, band, patience):
                break

    def shorten(self, graph: Graph, split: Split, band: Band, rounds: int = 4) -> float:
        """Return the cut that is left."""
        return self.cut(graph, split) - shorten(graph, split, self.work, self.contacts, band, rounds)

    def improve(self, graph: Graph, split: Split, grains: float = 1.0) -> tuple[float, float]:
        """Refine within a band; return the surplus left and the cut, by which splits are ranked."""
        band = self.band(graph, grains)
        self.balance(graph, split, band)
        cut = self.shorten(graph, split, band)
        return max(float((split.loads / band.cap).max()), 1.0), cut

    def finish(self, split: Split) -> Split:
        """Bring the input graph's parts under their caps, or as near as the effort allows."""
        problem, graph = self.problem, self.problem.graph
        band = self.band(graph, 0.0)
        for grains in (0.25, 0.0):
            self.balance(graph, split, self.band(graph, grains), 150)
        surplus = float((split.loads - band.cap).max())
        # Real weights never add up exactly; a sliver of one vertex is not worth a ragged border.
        if surplus > (0 if problem.whole or problem.vertices <= 200 else 0.02 * band.grain):
            split = self._recombine(split, band)
        cap = np.maximum(band.cap, problem.ideal * problem.fill(split.loads))
        self.shorten(graph, split, band._replace(floor=2 * band.target - cap, cap=cap))
        return split

    def _recombine(self, split: Split, band: Band) -> Split:
        """Where weights are too lumpy for border moves, anneal over spanning trees."""
        problem, graph, size = self.problem, self.problem.graph, self.problem.vertices
        tree = Tree(integers(size), integers(size), np.zeros(size), integers(size), integers(size + 1))
        best, record = split.labels.copy(), float((split.loads / band.cap).max())
        budget = self.run.effort * min(RECOMBINATION_STEPS, 600 * size * size)
        if problem.epsilon > 0 or problem.initial is not None:
            budget /= 20
        rounds = 24
        for turn in range(rounds):
            if record <= 1 or self.run.seconds_left <= 0:
                break
            self.run.report("Balancing", 0.9 + 0.1 * turn / rounds)
            scale = (record - 1) ** 2 * float(band.cap.mean())
            heat = scale * (0.0, 0.3, 3.0, 30.0)[turn % 4]
            record = recombine(graph, split, self.work, tree, band, best, heat, int(budget / rounds) + 1)
        return new_split(graph, best, problem.pins)
