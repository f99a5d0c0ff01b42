"""The entry point: check, solve by the chosen method, measure."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tamp_core.errors import GraphError
from tamp_core.kernels.inspect import cut_edges
from tamp_core.levels import unset
from tamp_core.problem import Problem, Run, check_count, check_graph, check_number, check_problem
from tamp_core.result import Answer, Partition, Step
from tamp_core.state import integers

METHODS = {"tamp": "multilevel", "paper": "paper", "exact": "exact"}


def partition(
    adjacency: Any,
    weights: ArrayLike,
    parts: int,
    *,
    seed: int = 0,
    shares: ArrayLike | None = None,
    pinned: ArrayLike | None = None,
    initial: ArrayLike | None = None,
    epsilon: float = 0.0,
    effort: float = 1.0,
    method: str = "tamp",
    time_limit_s: float | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Partition:
    """Split a graph into connected parts, the heaviest as light as possible, with short borders.

    No part is empty. In a graph of several components a part may span some, and is connected within each.

    Parameters
    ----------
    adjacency : scipy sparse matrix
        Symmetric. Each stored entry is an edge, and its value, 0 or more, the price of cutting it.
        The diagonal is ignored.
    weights : array_like
        The weight of each vertex, 0 or more.
    parts : int
        How many parts to make.
    seed : int
        The same input and seed give the same labels.
    shares : array_like, optional
        The relative load that each part should get. Equal by default.
    pinned : array_like, optional
        For each part, a vertex that it must hold, or -1.
    initial : array_like, optional
        Labels to start from and stay near; -1 is unassigned. Broken or missing parts are mended.
    epsilon : float
        The balance that is good enough, as a fraction. Slack within it is spent on a shorter cut.
    effort : float
        Scales the number of starts and of balancing steps.
    method : {"tamp", "paper", "exact"}
        The default; TAMP as published, which takes no pins or initial labels; or a
        mixed-integer program for graphs of some tens of vertices.
    time_limit_s : float, optional
        Stop searching after this long and finish the best answer so far. A run that it cuts short is
        not repeatable. "exact" stops after 60 s by default; the others count steps.
    progress : callable, optional
        Called as ``progress(stage, fraction)``.

    Returns
    -------
    Partition

    Raises
    ------
    GraphError
        If the graph or a setting cannot be used.

    Examples
    --------
    >>> from scipy.sparse import diags_array
    >>> path = diags_array([[1.0] * 3, [1.0] * 3], offsets=[1, -1])
    >>> partition(path, [3, 1, 1, 1], 2).loads.tolist()
    [3.0, 3.0]
    """
    if not isinstance(method, str) or method not in METHODS:
        raise GraphError(f"method is {method!r}; choose one of {', '.join(METHODS)}.")
    limit_s = math.inf if time_limit_s is None else check_number("time_limit_s", time_limit_s, zero=False)
    rng = np.random.default_rng(check_count("seed", seed, 0))
    run = Run(rng, check_number("effort", effort, zero=False), time.monotonic() + limit_s, progress)
    graph, edge_weights = check_graph(adjacency, weights)
    problem = check_problem(graph, parts, shares, pinned, initial, epsilon)
    if problem.parts == 1:
        answer = Answer(integers(problem.vertices))
    else:
        solve = importlib.import_module(f"tamp_core.{METHODS[method]}").solve
        # With no weight to balance, equal counts are the answer that people expect.
        counted = (
            problem if problem.total else replace(problem, graph=graph._replace(weight=graph.weight + 1))
        )
        answer = solve(counted, run)
    result = measure(problem, answer, edge_weights)
    run.report("Done", 1.0)
    return result


def measure(problem: Problem, answer: Answer, edge_weights: np.ndarray) -> Partition:
    """Work out every figure afresh from the labels."""
    graph, labels = problem.graph, answer.labels
    loads, found = problem.loads(labels), np.empty(len(graph.neighbour), np.int32)
    cut = edge_weights[found[: cut_edges(graph.start, graph.neighbour, labels, found)]].sum(dtype=np.float64)
    fill = least = 1.0
    if problem.total and problem.parts > 1:
        fill = max(problem.fill(loads), 1.0)
        least = min(max(problem.least_fill, answer.proven_fill), fill)
    optimal = fill <= least * (1 + (1e-15 if problem.whole else 1e-11))
    bound = least * float(problem.ideal.mean())
    return Partition(
        labels=labels,
        loads=loads,
        ideal=problem.ideal,
        balance=fill - 1,
        lower_bound=float(round(bound)) if problem.whole and problem.even else bound,
        gap=0.0 if optimal else fill / least - 1,
        cut=float(cut),
        optimal=optimal,
        seeds=unset(problem.parts) if answer.seeds is None else answer.seeds,
        trace=(*answer.trace, Step("finish", 0, fill - 1, labels)),
    )
