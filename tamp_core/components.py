"""Graphs in several components: a part may work in several, and is connected within each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tamp_core.levels import outward_order, pieces_of, unset
from tamp_core.problem import Problem, Run
from tamp_core.result import Answer
from tamp_core.state import Graph

Solver = Callable[[Problem, Run], Answer]


def _subgraph(graph: Graph, members: np.ndarray, local: np.ndarray) -> Graph:
    """One whole component, renumbered by `local`."""
    degree = graph.start[members + 1] - graph.start[members]
    start = np.concatenate([[0], np.cumsum(degree)]).astype(np.int32)
    edges = np.repeat(graph.start[members] - start[:-1], degree) + np.arange(start[-1])
    weight = graph.weight[members]
    return Graph(
        start,
        local[graph.neighbour[edges]].view(np.uint32),
        graph.cost[edges],
        weight if weight.any() else weight + 1,
    )


class _Sharing:
    """Hands out one component after another, each by the room that the earlier ones left."""

    def __init__(self, problem: Problem, run: Run, solver: Solver) -> None:
        self.problem, self.run, self.solver = problem, replace(run, progress=None), solver
        count, self.component = pieces_of(problem.graph)
        order = np.argsort(self.component, kind="stable")
        self.sizes = np.bincount(self.component)
        self.members = np.split(order, np.cumsum(self.sizes)[:-1])
        self.local = unset(problem.vertices)
        self.local[order] = np.arange(problem.vertices) - np.repeat(
            np.cumsum(self.sizes) - self.sizes, self.sizes
        )
        self.mass = np.bincount(self.component, problem.graph.weight, count)
        self.home = np.where(problem.pins >= 0, self.component[problem.pins], -1)
        self.labels, self.loads = unset(problem.vertices), np.zeros(problem.parts)
        self.target = problem.total * problem.shares

    def give(self, component: int, crew: np.ndarray, amounts: np.ndarray) -> None:
        problem, members = self.problem, self.members[component]
        if len(crew) == 1:
            self.labels[members] = crew[0]
            self.loads[crew[0]] += self.mass[component]
            return
        amounts = np.maximum(amounts, 1e-9 * problem.total)
        pins = np.where(self.home[crew] == component, self.local[problem.pins[crew]], -1).astype(np.int32)
        initial = None
        if problem.initial is not None:
            name = unset(problem.parts + 1)
            name[crew] = np.arange(len(crew))
            initial = name[problem.initial[members]]
            initial = initial if initial.max() >= 0 else None
        spare = float(((problem.cap - self.loads)[crew] / amounts).min()) - 1
        graph, epsilon = _subgraph(problem.graph, members, self.local), min(max(spare, 0.0), problem.epsilon)
        effort = self.run.effort * max(len(members) / problem.vertices, 0.1)
        part = Problem(graph, amounts / amounts.sum(), pins, initial, epsilon)
        self.labels[members] = crew[self.solver(part, replace(self.run, effort=effort)).labels]
        self.loads += np.bincount(self.labels[members], problem.graph.weight[members], problem.parts)

    def keep_crews(self, initial: np.ndarray) -> bool:
        """Leave each component to the parts that had it, if scaling their amounts can balance them."""
        problem, parts = self.problem, self.problem.parts
        initial, pinned = initial.copy(), np.flatnonzero(problem.pins >= 0)
        initial[problem.pins[pinned]] = pinned
        known = initial >= 0
        pairs, pair = np.unique(self.component[known] * np.int64(parts) + initial[known], return_inverse=True)
        component, part = np.divmod(pairs, parts)
        if len(np.unique(component)) < len(self.mass) or len(np.unique(part)) < parts:
            return False
        tiny = 1e-12 * problem.total
        amounts = np.bincount(pair, problem.graph.weight[known]) + tiny
        for _ in range(500):
            amounts *= ((self.mass + tiny) / np.bincount(component, amounts))[component]
            loads = np.bincount(part, amounts)
            if (loads <= problem.cap * (1 + 1e-9)).all():
                break
            amounts *= (self.target / loads)[part]
        if (loads > problem.cap * (1 + 1e-4)).any():
            return False
        bounds = np.searchsorted(component, np.arange(len(self.mass) + 1))
        for one in np.argsort(self.mass, kind="stable"):
            self.give(one, part[bounds[one] : bounds[one + 1]], amounts[bounds[one] : bounds[one + 1]])
        return True

    def fill_up(self) -> None:
        """Place whole what fits whole, heaviest first; then split the rest, the largest last."""
        problem, waiting = self.problem, set(range(len(self.mass)))
        anchored = set(self.home[self.home >= 0].tolist())
        # A pinned part saves its room for its own component.
        claim = np.zeros(problem.parts)
        for one in anchored:
            crew = self.home == one
            claim[crew] = self.target[crew] * min(1.0, self.mass[one] / self.target[crew].sum())
        for one in np.argsort(-self.mass, kind="stable").tolist():
            room = problem.cap - self.loads - claim
            part = int(room.argmax())
            if problem.initial is not None:
                former = problem.initial[self.members[one][0]]
                part = former if former >= 0 and room[former] >= self.mass[one] else part
            if one not in anchored and (self.mass[one] <= room[part] or self.sizes[one] == 1):
                self.give(one, np.array([part]), self.mass[[one]])
                waiting.remove(one)
        for one in sorted(waiting, key=lambda one: (self.mass[one], one)):
            own = self.home == one
            claim[own] = 0.0
            ranked = np.lexsort((self.loads + claim - self.target, ~own))
            room = np.maximum(problem.cap - self.loads - claim, 0)[ranked]
            needed = int(np.searchsorted(np.cumsum(room), self.mass[one] * (1 - 1e-12))) + 1
            crew = ranked[: min(max(needed, int(own.sum())), self.sizes[one])]
            room = np.maximum(self.target - self.loads - claim, 1e-9 * problem.total)[crew]
            # All but the last part fill up, which leaves the spare room in one place.
            if room.sum() > self.mass[one] > room[:-1].sum() and own.sum() < len(crew):
                room[-1] = self.mass[one] - room[:-1].sum()
            self.give(one, crew, room * self.mass[one] / room.sum())

    def employ_idle(self) -> None:
        """Give each part that got nothing a piece of the fullest part that can spare one."""
        problem, labels = self.problem, self.labels
        for idle in np.flatnonzero(np.bincount(labels, minlength=problem.parts) == 0):
            sizes = np.bincount(labels, minlength=problem.parts)
            giver = int(np.where(sizes > 1, problem.loads(labels) / problem.ideal, -1).argmax())
            members = np.flatnonzero(labels == giver)
            source = problem.pins[giver] if problem.pins[giver] >= 0 else members[0]
            piece = outward_order(problem.graph, labels, source)
            if len(piece) == 1:  # its first piece is a lone vertex, so it has another
                piece = outward_order(problem.graph, labels, members[members != source][0])
            labels[piece[-1]] = idle


def share_out(problem: Problem, run: Run, solver: Solver) -> Answer:
    """Decide which parts work in which component, and split each shared one with `solver`."""
    run.report("Sharing out components", 0.1)
    sharing = _Sharing(problem, run, solver)
    if problem.initial is None or not sharing.keep_crews(problem.initial):
        sharing.fill_up()
    sharing.employ_idle()
    return Answer(sharing.labels)
