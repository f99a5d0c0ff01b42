"""Improve a split at one level: balance first, then the cut."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tamp_core.kernels.borders import find_contacts
from tamp_core.kernels.recombine import MOST_LEAVES, Tree, recombine
from tamp_core.kernels.refine import carry, rebalance, shorten
from tamp_core.levels import new_split
from tamp_core.problem import Problem, Run
from tamp_core.state import Band, Contacts, Graph, Split, Work, integers, new_contacts, new_work

MANY_PARTS = 100
SMALL_GRAPH = 40_000
RECOMBINATION_STEPS = 5_000_000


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

    @property
    def care(self) -> float:
        """The effort, raised where it is cheap: on small graphs, and where borders are few."""
        roomy = math.sqrt(self.problem.vertices / self.problem.parts) / 120
        small = min(SMALL_GRAPH / self.problem.vertices, 4.0)
        return self.run.effort * max(small, min(roomy, 3.0), 0.5)

    @property
    def breadth(self) -> float:
        """How many starts are worth carrying down to the input graph."""
        return self.run.effort * min(max(SMALL_GRAPH / self.problem.vertices, 1.0), 4.0)

    def band(self, graph: Graph, grains: float) -> Band:
        """The loads that are good enough, widened to so many typical vertices of this graph."""
        problem = self.problem
        grain, target = problem.total / len(graph.weight), problem.total * problem.shares
        cap = np.maximum(problem.cap, target + np.minimum(grains * grain, target / 4))
        return Band(2 * target - cap, target, cap, grain)

    def cut(self, graph: Graph, split: Split) -> float:
        return find_contacts(graph, split, self.contacts)

    def balance(self, graph: Graph, split: Split, band: Band, patience: int) -> None:
        for turn in range(12):
            if (split.loads <= band.cap).all():
                break
            if turn == 0 and MANY_PARTS <= len(split.loads) <= len(graph.weight) / 30:
                self._diffuse(graph, split, band)
            self.cut(graph, split)
            # The nearest room may be too small for any vertex; then make for the largest.
            leasts = 0.0, 0.6 * max(float((band.target - split.loads).max()), 0.0)
            if not any(
                rebalance(graph, split, self.work, self.contacts, band, patience, one) for one in leasts
            ):
                break

    def _diffuse(self, graph: Graph, split: Split, band: Band) -> None:
        """Level the loads by the least-squares flow between parts; among many, single paths get too long."""
        from scipy.sparse import csgraph, csr_array, eye_array, linalg

        self.cut(graph, split)
        start, parts = self.contacts.start, len(split.loads)
        touching = csr_array((np.ones(start[-1]), self.contacts.other[: start[-1]], start), (parts, parts))
        system = (csgraph.laplacian(touching) + 1e-9 * eye_array(parts)).tocsc()
        level = linalg.spsolve(system, split.loads - band.target)
        margin = max(float((band.cap - band.target).min()), 0.2 * band.grain) / 4
        carry(graph, split, self.work, self.contacts, level, margin)

    def shorten(self, graph: Graph, split: Split, band: Band, care: float) -> float:
        """Return the cut that is left."""
        rounds, reach = min(math.ceil(1 + care), 8), min(0.25 * math.sqrt(care), 1.0)
        return self.cut(graph, split) - shorten(graph, split, self.work, self.contacts, band, rounds, reach)

    def improve(
        self,
        graph: Graph,
        split: Split,
    ) -> tuple[float, float]:
        """Refine within a band; return the surplus left and the cut, by which splits are ranked."""
        band = self.band(graph, 2.0 if len(graph.weight) < self.problem.vertices else 1.0)
        self.balance(graph, split, band, 8)
        cut = self.shorten(graph, split, band, self.care)
        return max(float((split.loads / band.cap).max()), 1.0), cut

    def finish(self, split: Split) -> tuple[float, float]:
        """Bring the input graph's parts under their caps, as far as border moves can; return the rank."""
        graph = self.problem.graph
        # A search that is long beside the parts themselves would redraw them.
        patience = min(150, 4 + self.problem.vertices // (8 * self.problem.parts))
        for grains in (0.25, 0.0):
            self.balance(graph, split, self.band(graph, grains), patience)
        return self._tidy(split)

    def _tidy(self, split: Split) -> tuple[float, float]:
        problem, band = self.problem, self.band(self.problem.graph, 0.0)
        cap = np.maximum(band.cap, problem.ideal * problem.fill(split.loads))
        cut = self.shorten(
            problem.graph, split, band._replace(floor=2 * band.target - cap, cap=cap), self.care
        )
        return problem.overfill(split.loads), cut

    def anneal(self, split: Split) -> Split:
        """Where weights are too lumpy for border moves to reach the caps, recombine parts."""
        problem, band = self.problem, self.band(self.problem.graph, 0.0)
        # Beyond graphs small enough to solve to the last unit, a sliver is not worth a ragged border.
        exacting = problem.epsilon == 0 and problem.vertices <= (2000 if problem.whole else 200)
        sliver = 0.0 if exacting else 0.02 * band.grain
        if problem.initial is not None:  # recombining redraws whole parts, and a warm start is to move little
            sliver = float(problem.graph.weight.max())
        if (split.loads - band.cap).max() <= sliver:
            return split
        mixed = self._recombine(split, band)
        before, after = problem.overfill(split.loads), self._tidy(mixed)[0]
        excess = before - problem.fill(band.cap)
        worthwhile = 0.0 if exacting else max(problem.epsilon, min(excess, band.grain / band.cap.mean())) / 2
        return mixed if after == 1 or before - after > worthwhile else split

    def _recombine(self, split: Split, band: Band) -> Split:
        """Where weights are too lumpy for border moves, anneal over spanning trees."""
        problem, graph, size = self.problem, self.problem.graph, self.problem.vertices
        tree = Tree(
            integers(size),
            integers(size),
            np.zeros(size),
            integers(size),
            integers(size + 1),
            integers(size),
            np.zeros(2**MOST_LEAVES),
        )
        best, record = split.labels.copy(), float((split.loads / band.cap).max())
        budget = self.run.effort * min(RECOMBINATION_STEPS, 4000 * size * size)
        if problem.epsilon > 0 or problem.initial is not None:
            budget /= 20
        rounds = 24
        for turn in range(rounds):
            if record <= 1 or self.run.seconds_left <= 0:
                break
            self.run.report("Balancing", 0.9 + 0.1 * turn / rounds)
            scale = (record - 1) ** 2 * float(band.cap.mean())
            heat = scale * (0.0, 0.3, 3.0, 30.0, 1.0, 1000.0)[turn % 6]
            record = recombine(graph, split, self.work, tree, band, best, heat, int(budget / rounds) + 1)
        return new_split(graph, best, problem.pins)
