"""TAMP as published (An, Shi, Li, Sun, Yang and Chen, Computer Science 50(9), 2023)."""

from __future__ import annotations

from collections import deque

import numpy as np

from tamp_core.components import share_out
from tamp_core.errors import GraphError
from tamp_core.kernels.coarsen import match_random
from tamp_core.kernels.grow import spread
from tamp_core.kernels.lazy_lock import lazy_lock
from tamp_core.levels import Ladder, blank_split, new_split, pieces_of, unset
from tamp_core.problem import Problem, Run
from tamp_core.result import Answer
from tamp_core.state import Graph, new_work


def _coarsen(problem: Problem, run: Run, dice: np.ndarray) -> Ladder:
    ladder = Ladder([problem.graph], [problem.pins])
    while (size := len(ladder.graphs[-1].weight)) > 3 * problem.parts:
        mate, own = unset(size), np.arange(size)
        match_random(ladder.graphs[-1], run.rng.permutation(size), dice, mate)
        number = np.cumsum(mate >= own, dtype=np.int32) - 1
        if number[-1] + 1 > 0.99 * size:  # a star gives up one leaf a level
            break
        parent = number[np.minimum(mate, own)]
        ladder.add(parent, np.bincount(parent, ladder.graphs[-1].weight))
    return ladder


def _grow(graph: Graph, seeds: np.ndarray, ideal: np.ndarray) -> np.ndarray:
    """Grow each seed in turn, breadth-first, to the ideal. Later seeds are kept out of reach."""
    labels = unset(len(graph.weight))
    labels[seeds] = np.arange(len(seeds))
    for part, seed in enumerate(seeds):
        load, queue = graph.weight[seed], deque([seed])
        while queue and load < ideal[part]:
            v = queue.popleft()
            for u in graph.neighbour[graph.start[v] : graph.start[v + 1]]:
                if labels[u] < 0 and load < ideal[part]:
                    labels[u] = part
                    load += graph.weight[u]
                    queue.append(u)
    return labels


def solve(problem: Problem, run: Run) -> Answer:
    """Random matching, evenly spaced seeds, and Lazy&Lock at each level until B is within epsilon."""
    if problem.pins.max() >= 0 or problem.initial is not None:
        raise GraphError("method 'paper' has no pinned vertices or initial labels; use method 'tamp'.")
    run.report("Coarsening", 0.0)
    parts, work = problem.parts, new_work(problem.vertices, run.rng)
    ladder = _coarsen(problem, run, work.dice)
    top = ladder.graphs[-1]
    if pieces_of(top)[0] > 1:
        return share_out(problem, run, solve)
    seeds = np.arange(parts) * len(top.weight) // parts
    labels = _grow(top, seeds, problem.ideal)
    spread(top, blank_split(labels, problem.pins), work, problem.shares, np.empty((parts, 2), np.int32))
    split = new_split(top, labels, problem.pins)
    trace = [ladder.step("seed", ladder.top, labels, problem.fill(split.loads))]
    for level in range(ladder.top, -1, -1):
        run.report("Refining", 1 - 0.5 * (level + 1) / (ladder.top + 1))
        if level < ladder.top:
            split = ladder.descend(split, level)
        lazy_lock(ladder.graphs[level], split, work, problem.total * problem.shares, np.zeros(parts, bool))
        trace.append(ladder.step("refine", level, split.labels, problem.fill(split.loads)))
        if trace[-1].balance <= problem.epsilon or run.seconds_left <= 0:
            break
    return Answer(trace[-1].labels, tuple(trace), ladder.members(seeds))
