"""The exact method: a mixed-integer program in which a flow from each part's root proves it connected."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tamp_core import multilevel
from tamp_core.errors import GraphError
from tamp_core.levels import pieces_of
from tamp_core.problem import Problem, Run
from tamp_core.result import Answer

DEFAULT_LIMIT_S = 60.0
MOST_CHOICES = 20_000
TOLERANCE = 1e-6  # of the ideal load: what HiGHS can tell apart
_INFEASIBLE = 2


def solve(problem: Problem, run: Run) -> Answer:
    """Start from the default method's answer; find a better one, or prove that there is none."""
    answer = multilevel.solve(problem, run)
    loads = problem.loads(answer.labels)
    fill = problem.fill(loads)
    limit_s = DEFAULT_LIMIT_S if math.isinf(run.deadline) else run.seconds_left
    if (loads <= problem.cap).all() or answer.proven_fill >= fill * (1 - 1e-12) or limit_s <= 0:
        return answer
    if problem.vertices * problem.parts > MOST_CHOICES:
        raise GraphError(
            f"{problem.vertices:,} vertices in {problem.parts} parts are too many for method 'exact' "
            f"(their product may be {MOST_CHOICES:,}); use method 'tamp'."
        )
    run.report("Proving", 0.95)
    caps = problem.ideal * fill
    caps = np.ceil(caps * (1 - 1e-14)) - 1 if problem.whole else caps * (1 - 10 * TOLERANCE)
    labels, proven = flow_program(problem, caps, limit_s)
    if labels is not None and problem.fill(problem.loads(labels)) < fill:
        answer = Answer(labels)
    return answer._replace(proven_fill=proven)


def flow_program(problem: Problem, caps: np.ndarray, limit_s: float) -> tuple[np.ndarray | None, float]:
    """The best labels found with loads under `caps`, and a fill that no such labels can beat.

    That fill is infinite if the search closed: nothing beats the labels, or, with none, the caps.
    """
    size, parts = problem.vertices, problem.parts
    components, component = pieces_of(problem.graph)
    order = np.lexsort((-problem.graph.weight, component))
    constraint, upper = _constraints(problem, caps, order, component[order], components == 1)
    choices = size * parts
    lower, integrality, objective = np.zeros((3, len(upper)))
    integrality[: 2 * choices] = 1
    pinned = np.flatnonzero(problem.pins >= 0)
    lower[pinned * size + np.argsort(order)[problem.pins[pinned]]] = 1
    # The last variable is the heaviest load where that is whole, so that HiGHS can round its bound up.
    unit = _unit(problem)
    lower[-1], objective[-1], integrality[-1] = problem.least_fill * unit - 1e-9, 1, _is_counted(problem)
    options = {"time_limit": limit_s, "mip_rel_gap": 0.0}
    found = milp(
        objective,
        constraints=constraint,
        integrality=integrality,
        bounds=Bounds(lower, upper),
        options=options,
    )
    labels = None
    if found.x is not None:
        labels = np.empty(size, np.int32)
        labels[order] = found.x[:choices].reshape(parts, size).argmax(axis=0)
    if found.status in (0, _INFEASIBLE):
        return labels, math.inf
    bound = found.get("mip_dual_bound")
    if bound is None or not math.isfinite(bound):
        return labels, 1.0
    return labels, (math.ceil(bound - 1e-3) if _is_counted(problem) else bound - TOLERANCE * unit) / unit


def _is_counted(problem: Problem) -> bool:
    return problem.whole and problem.even and problem.ideal[0] < 1 / TOLERANCE


def _unit(problem: Problem) -> float:
    return float(problem.ideal[0]) if _is_counted(problem) else 1000.0


def _constraints(
    problem: Problem, caps: np.ndarray, order: np.ndarray, component: np.ndarray, connected: bool
) -> tuple[LinearConstraint, np.ndarray]:
    """The rows, and each variable's upper bound, for vertices renumbered by `order`.

    For each part the variables are: holds v; is rooted at v; is rooted at or before v in v's component;
    the flow on each arc. A part's root is its first vertex, and every other one absorbs a unit of flow.
    """
    graph, size, parts = problem.graph, problem.vertices, problem.parts
    weight, unit = graph.weight[order], _unit(problem)
    links = sparse.csr_array((np.ones(len(graph.neighbour)), graph.neighbour, graph.start), (size, size))
    links = links[order][:, order].tocoo()
    arcs = np.arange(links.nnz)
    into, out_of = (
        sparse.csr_array((links.data, (end, arcs)), (size, links.nnz)) for end in (links.col, links.row)
    )
    same, earlier = sparse.eye_array(size), sparse.eye_array(size, k=-1).tocsr()
    earlier = earlier * (component == np.roll(component, 1))[:, None]
    most = max(int(np.searchsorted(np.cumsum(np.sort(weight)), caps.max() * (1 + 1e-9), side="right")), 1)

    def each(block: Any) -> Any:
        return sparse.kron(sparse.eye_array(parts), block)

    lightest = problem.total - caps.sum() + caps
    load = sparse.kron(sparse.diags_array(unit / problem.ideal), weight[None, :])
    rows: list[tuple[list[Any], Any, Any]] = [
        ([sparse.kron(np.ones((1, parts)), same), None, None, None, None], 1, 1),
        ([None, each(np.ones((1, size))), None, None, None], 1, np.inf),
        ([None, each(same), each(earlier - same), None, None], 0, 0),
        ([each(same), None, each(-same), None, None], -np.inf, 0),
        ([each(-same), each(same), None, None, None], -np.inf, 0),
        ([each(-same), each(most * same), None, each(into - out_of), None], 0, np.inf),
        ([each(-most * same), each(most * same), None, each(into), None], -np.inf, 0),
        ([each(-most * same), None, None, each(out_of), None], -np.inf, 0),
        ([each(links - same), each(same), None, None, None], 0, np.inf),
        ([load, None, None, None, -np.ones((parts, 1))], -np.inf, 0),
        (
            [load, None, None, None, None],
            lightest * unit / problem.ideal,
            caps * unit / problem.ideal,
        ),
    ]
    if connected and problem.even and problem.pins.max() < 0:
        # Like parts can swap names; numbering them by their roots leaves one answer of each kind.
        this, following = sparse.eye_array(parts - 1, parts), sparse.eye_array(parts - 1, parts, k=1)
        rows.append(
            ([None, None, sparse.kron(following, same) - sparse.kron(this, earlier), None, None], -np.inf, 0)
        )
    heights = [next(block for block in blocks if block is not None).shape[0] for blocks, _, _ in rows]
    low, high = (
        np.concatenate([np.broadcast_to(row[end], height) for row, height in zip(rows, heights, strict=True)])
        for end in (1, 2)
    )
    matrix = sparse.block_array([blocks for blocks, _, _ in rows], format="csr")
    upper = np.concatenate([np.ones(3 * size * parts), np.full(links.nnz * parts + 1, np.inf)])
    return LinearConstraint(matrix, low, high), upper
