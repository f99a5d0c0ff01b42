import itertools
import math

import numpy as np
import pytest

from benchmarks import solver_baselines
from benchmarks.solver_graphs import balance_of, from_edges, grid, is_sound, paper_weights
from tamp_core import GraphError, partition
from tamp_core.exact import flow_program
from tamp_core.problem import check_graph, check_problem
from tests.tamp_core.cases import random_case


def brute_force(adjacency, problem):
    """The least fill over every labelling, tried in order of fill until one is connected."""
    labels = np.array(list(itertools.product(range(problem.parts), repeat=problem.vertices)))
    loads = np.column_stack([(labels == part) @ problem.graph.weight for part in range(problem.parts)])
    fill = (loads / problem.ideal).max(axis=1)
    allowed = ((labels[:, problem.pins] == np.arange(problem.parts)) | (problem.pins < 0)).all(axis=1)
    order = np.flatnonzero(allowed)[np.argsort(fill[allowed])]
    return next(fill[at] for at in order if is_sound(adjacency, labels[at], problem.parts))


@pytest.mark.parametrize("seed", range(60))
def test_the_program_and_every_bound_agree_with_brute_force(seed):
    adjacency, weights, parts, options = random_case(seed, [5, 6, 7], most_parts=2)
    parts, weights = parts + 1, weights + (not weights.any())
    shares = np.append(options["shares"], 0.5) if "shares" in options else None
    pinned = np.append(options["pinned"], -1) if "pinned" in options else None
    problem = check_problem(check_graph(adjacency, weights)[0], parts, shares, pinned, None, 0.0)
    best = brute_force(adjacency, problem)

    labels, proven = flow_program(problem, np.full(parts, problem.total), 30)
    assert is_sound(adjacency, labels, parts) and proven == math.inf
    assert problem.fill(problem.loads(labels)) == pytest.approx(best, rel=1e-5)

    exact = partition(adjacency, weights, parts, shares=shares, pinned=pinned, method="exact", effort=1e-6)
    assert exact.optimal and 1 + exact.balance == pytest.approx(best, rel=2e-5)
    default = partition(adjacency, weights, parts, shares=shares, pinned=pinned)
    assert default.lower_bound / default.ideal.mean() <= best * (1 + 1e-9)


def test_an_unfinished_proof_reports_its_gap():
    result = partition(
        grid(7, 10),
        np.random.default_rng(0).integers(1, 10**5, 70),
        5,
        method="exact",
        effort=0.01,
        time_limit_s=0.3,
    )
    assert not result.optimal and result.ideal[0] <= result.lower_bound < result.loads.max()
    assert result.gap == pytest.approx(result.loads.max() / result.lower_bound - 1)


def test_the_exact_method_refuses_what_it_could_not_finish():
    with pytest.raises(GraphError, match="too many for method 'exact'"):
        partition(grid(100, 100), np.random.default_rng(0).random(10**4), 3, method="exact", effort=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_a_path_is_cut_as_well_as_any_choice_of_cuts(seed):
    weights, steps = paper_weights(14, seed) ** 2, np.arange(13)
    best = min(np.add.reduceat(weights, (0, *cuts)).max() for cuts in itertools.combinations(range(1, 14), 3))
    result = partition(from_edges(14, steps, steps + 1), weights, 4)
    assert result.loads.max() == result.lower_bound == best and result.optimal


def test_the_published_method_balances_well_but_draws_long_borders():
    adjacency, weights = grid(100, 100), paper_weights(10**4, 0)
    paper, default = (partition(adjacency, weights, 5, method=method) for method in ("paper", "tamp"))
    assert paper.balance < 1e-3 and paper.cut > 3 * default.cut
    assert paper.trace[0].vertices <= 15


def test_the_published_method_stops_only_when_no_valid_move_gains():
    adjacency, weights = grid(9, 9), paper_weights(81, 3) ** 2
    result = partition(adjacency, weights, 6, method="paper")
    assert result.trace[-2].level == 0
    for v, u in zip(*adjacency.nonzero(), strict=True):
        if result.loads[result.labels[v]] - result.loads[result.labels[u]] > weights[v]:
            assert not is_sound(adjacency, np.where(np.arange(81) == v, result.labels[u], result.labels), 6)


def test_the_published_method_stops_at_a_coarse_level_within_epsilon():
    result = partition(grid(100, 100), paper_weights(10**4, 0), 3, method="paper", epsilon=0.02)
    assert result.balance <= 0.02 and result.trace[-2].level > 2


def test_the_published_method_keeps_parts_connected_on_random_graphs():
    for seed in range(80):
        adjacency, weights, parts, _ = random_case(seed, [2, 5, 40, 300])
        assert is_sound(
            adjacency, partition(adjacency, weights, parts, method="paper", seed=seed).labels, parts
        )


@pytest.mark.parametrize("search", [solver_baselines.sted, solver_baselines.mofint_forest])
def test_the_genetic_baselines_improve_on_their_first_generation(search):
    adjacency, weights = grid(10, 10), paper_weights(100, 0) ** 2
    first, later = (search(adjacency, weights, 5, children=children) for children in (0, 300))
    assert is_sound(adjacency, later, 5) and balance_of(weights, later, 5) < balance_of(weights, first, 5)


def test_mofint_finds_the_fewest_parts_for_a_limit():
    weights = paper_weights(50, 0)
    labels = solver_baselines.mofint(grid(5, 10), weights, weights.sum() / 3.7, children=300)
    assert labels.max() == 3 and np.bincount(labels, weights).max() <= weights.sum() / 3.7
