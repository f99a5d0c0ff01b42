"""The default method: coarsen, seed, and refine on the way back."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from tamp_core.components import share_out
from tamp_core.levels import Ladder, coarsen, pieces_of, unset
from tamp_core.problem import Problem, Run
from tamp_core.refine import Refiner
from tamp_core.restarts import from_corridors, from_spanning_tree
from tamp_core.result import Answer, Step
from tamp_core.seeding import by_bisection, by_growth, from_pins, one_piece_each
from tamp_core.state import Split
from tamp_core.trees import solve_tree

COARSEST_PER_PART = 12
COARSEST_LEAST = 120
TOLL = 0.1  # in typical edges: what a warm start pays to move a typical vertex


@dataclass
class _Candidate:
    split: Split
    seeds: np.ndarray
    trace: list[Step]
    rank: tuple[float, float] = (0.0, 0.0)


def solve(problem: Problem, run: Run) -> Answer:
    """Split any graph: a part is connected within each component."""
    run.report("Coarsening", 0.0)
    if problem.parts == problem.vertices:
        return _one_each(problem)
    answer = _cold(problem, run) if problem.initial is None else _warm(problem, run, problem.initial)
    pinned = problem.pins.max() >= 0
    for _ in range(math.ceil(run.effort * (6 if pinned else 1))):
        if not _is_stuck(problem, answer) or run.seconds_left <= 0:
            break
        quiet = replace(run, progress=None)
        other = _warm(
            problem,
            quiet,
            from_corridors(problem, quiet, _cold) if pinned else from_spanning_tree(problem, quiet),
        )
        answer = min(answer, other, key=lambda one: problem.fill(problem.loads(one.labels)))
    return answer


def _is_stuck(problem: Problem, answer: Answer) -> bool:
    """Whether the layout itself is to blame: some part is over its cap by more than any vertex weighs."""
    if not answer.trace:  # trees and components have been through their own solvers
        return False
    return bool((problem.loads(answer.labels) - problem.cap).max() > problem.graph.weight.max())


def _coarsest(problem: Problem) -> int:
    return max(COARSEST_LEAST, COARSEST_PER_PART * problem.parts)


def _cold(problem: Problem, run: Run) -> Answer:
    ladder = coarsen(problem.graph, problem.pins, _coarsest(problem))
    if pieces_of(ladder.graphs[-1])[0] > 1:
        return share_out(problem, run, solve)
    if len(problem.graph.neighbour) == 2 * (problem.vertices - 1) and problem.even and problem.pins.max() < 0:
        return solve_tree(problem, run)
    run.report("Seeding", 0.4)
    refiner, top = Refiner.of(problem, run), ladder.graphs[-1]
    starts: list[tuple[Split, np.ndarray]] = []
    for attempt in range(math.ceil(min(2 * refiner.care, run.effort * 2000 / len(top.weight)))):
        if starts and run.seconds_left <= 0:
            break
        if problem.pins.max() >= 0:
            starts.append(from_pins(refiner, top, ladder.pins[-1], attempt))
        else:
            starts.append(by_bisection(refiner, top, 3))
    return _descend(refiner, ladder, starts)


def _one_each(problem: Problem) -> Answer:
    """A vertex for each part: the heaviest go to the largest shares."""
    labels, pinned = unset(problem.vertices), np.flatnonzero(problem.pins >= 0)
    labels[problem.pins[pinned]] = pinned
    vertices, parts = np.flatnonzero(labels < 0), np.flatnonzero(problem.pins < 0)
    key = problem.initial if problem.even and problem.initial is not None else problem.graph.weight
    labels[vertices[np.argsort(key[vertices], kind="stable")]] = parts[
        np.argsort(problem.shares[parts], kind="stable")
    ]
    return Answer(labels, proven_fill=math.inf)


def _warm(problem: Problem, run: Run, initial: np.ndarray) -> Answer:
    """Mend the given labels, on a graph only as coarse as the weight that has to move calls for."""
    graph, size = problem.graph, _coarsest(problem)
    if pieces_of(graph)[0] > 1:
        return share_out(problem, run, solve)
    labels = one_piece_each(graph, initial, problem.pins)
    loads = np.bincount(labels + 1, graph.weight, problem.parts + 1)
    astray = (loads[0] + np.maximum(loads[1:] - problem.cap, 0).sum()) / problem.total
    ladder = coarsen(graph, problem.pins, int(size / max(4 * astray, 1e-9) ** 2) + size, labels)
    refiner, home = Refiner.of(problem, run), ladder.lift(labels)
    split, seeds = by_growth(refiner, ladder.graphs[-1], home.copy(), ladder.pins[-1])
    split = split._replace(home=home, toll=TOLL * problem.vertices / problem.total)
    return _descend(refiner, ladder, [(split, seeds)])


def _descend(refiner: Refiner, ladder: Ladder, starts: list[tuple[Split, np.ndarray]]) -> Answer:
    """Refine every start level by level, dropping the worse half at each."""
    problem = refiner.problem
    field = [
        _Candidate(split, seeds, [ladder.step("seed", ladder.top, split.labels, problem.fill(split.loads))])
        for split, seeds in starts
    ]
    starts.clear()
    for level in range(ladder.top, -1, -1):
        del ladder.graphs[level + 1 :]  # their memory is wanted for the finer splits
        refiner.run.report("Refining", 0.5 + 0.4 * (ladder.top - level) / (ladder.top + 1))
        for one in field:
            if level < ladder.top:
                one.split = ladder.descend(one.split, level)
            if refiner.care <= 1 and level % 2 and level < ladder.top - 1:
                continue  # the next level makes the same moves, and finer ones
            one.rank = refiner.improve(ladder.graphs[level], one.split)
            one.trace.append(ladder.step("refine", level, one.split.labels, problem.fill(one.split.loads)))
        finalists = round(refiner.breadth) if refiner.run.seconds_left > 0 else 1
        field = sorted(field, key=lambda one: one.rank)[: max((len(field) + 1) // 2, finalists)]
    best = min(field, key=lambda one: refiner.finish(one.split))
    return Answer(refiner.anneal(best.split).labels, tuple(best.trace), ladder.members(best.seeds))
