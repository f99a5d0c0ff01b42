"""The default method: coarsen, seed, and refine on the way back."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tamp_core.components import share_out
from tamp_core.levels import Ladder, coarsen, pieces_of
from tamp_core.problem import Problem, Run
from tamp_core.refine import Refiner
from tamp_core.result import Answer, Step
from tamp_core.seeding import by_bisection, by_growth, from_pins, one_piece_each
from tamp_core.state import Split

COARSEST_PER_PART = 20
COARSEST_LEAST = 120
STARTS = 8


@dataclass
class _Candidate:
    split: Split
    seeds: np.ndarray
    trace: list[Step]
    rank: tuple[float, float] = (0.0, 0.0)


def solve(problem: Problem, run: Run) -> Answer:
    """Split any graph: a part is connected within each component."""
    run.report("Coarsening", 0.0)
    size = max(COARSEST_LEAST, COARSEST_PER_PART * problem.parts)
    if problem.initial is not None:
        return _warm(problem, run, problem.initial, size)
    ladder = coarsen(problem.graph, problem.pins, size)
    if pieces_of(ladder.graphs[-1])[0] > 1:
        return share_out(problem, run, solve)
    run.report("Seeding", 0.4)
    refiner, top = Refiner.of(problem, run), ladder.graphs[-1]
    starts: list[tuple[Split, np.ndarray]] = []
    for attempt in range(math.ceil(run.effort * min(STARTS, 2000 / len(top.weight)))):
        if starts and run.seconds_left <= 0:
            break
        if problem.pins.max() >= 0:
            starts.append(from_pins(refiner, top, ladder.pins[-1], attempt))
        else:
            starts.append(by_bisection(refiner, top, 2))
    return _descend(refiner, ladder, starts)


def _warm(problem: Problem, run: Run, initial: np.ndarray, size: int) -> Answer:
    """Mend the given labels, on a graph only as coarse as the weight that has to move calls for."""
    graph = problem.graph
    if pieces_of(graph)[0] > 1:
        return share_out(problem, run, solve)
    labels = one_piece_each(graph, initial, problem.pins)
    loads = np.bincount(labels + 1, graph.weight, problem.parts + 1)
    astray = (loads[0] + np.maximum(loads[1:] - problem.cap, 0).sum()) / problem.total
    ladder = coarsen(graph, problem.pins, int(size / max(4 * astray, 1e-9) ** 2) + size, labels)
    refiner = Refiner.of(problem, run)
    return _descend(
        refiner, ladder, [by_growth(refiner, ladder.graphs[-1], ladder.lift(labels), ladder.pins[-1])]
    )


def _descend(refiner: Refiner, ladder: Ladder, starts: list[tuple[Split, np.ndarray]]) -> Answer:
    """Refine every start level by level, dropping the worse half at each."""
    problem = refiner.problem
    field = [
        _Candidate(split, seeds, [ladder.step("seed", ladder.top, split.labels, problem.fill(split.loads))])
        for split, seeds in starts
    ]
    for level in range(ladder.top, -1, -1):
        refiner.run.report("Refining", 0.5 + 0.4 * (ladder.top - level) / (ladder.top + 1))
        for one in field:
            if level < ladder.top:
                one.split = ladder.descend(one.split, level)
            one.rank = refiner.improve(ladder.graphs[level], one.split)
            one.trace.append(ladder.step("refine", level, one.split.labels, problem.fill(one.split.loads)))
        field = sorted(field, key=lambda one: one.rank)[: (len(field) + 1) // 2]
    best = field[0]
    return Answer(refiner.finish(best.split).labels, tuple(best.trace), ladder.members(best.seeds))
