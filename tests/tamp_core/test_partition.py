import doctest
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymetis
import pytest
from scipy import sparse

import tamp_core.solve
from benchmarks.solver_graphs import cut_of, delaunay, from_edges, grid, is_sound, paper_weights
from tamp_core import partition
from tests.tamp_core.cases import random_case


@pytest.mark.parametrize("batch", range(8))
def test_parts_are_connected_and_keep_their_pins_on_random_graphs(batch):
    for seed in range(40 * batch, 40 * batch + 40):
        adjacency, weights, parts, options = random_case(seed, [2, 5, 12, 40, 200, 900])
        result = partition(adjacency, weights, parts, seed=seed, effort=0.02, **options)
        assert is_sound(adjacency, result.labels, parts), seed
        assert all(v < 0 or result.labels[v] == part for part, v in enumerate(options.get("pinned", []))), (
            seed
        )
        assert result.loads == pytest.approx(np.bincount(result.labels, weights, parts))
        assert result.cut == pytest.approx(cut_of(adjacency, result.labels))


@pytest.mark.parametrize("parts", [3, 5, 20, 150])
@pytest.mark.parametrize("make", [lambda: grid(150, 150), lambda: delaunay(22_500)])
def test_meshes_are_split_at_the_ideal_with_short_borders(make, parts):
    adjacency, weights = make(), paper_weights(22_500, parts)
    result = partition(adjacency, weights, parts)
    assert result.loads.max() == result.lower_bound == np.ceil(weights.sum() / parts)
    assert result.optimal and result.balance == result.gap == 0
    assert is_sound(adjacency, result.labels, parts)
    # METIS balances less well and may leave parts in pieces, which can only shorten its cut.
    metis = pymetis.part_graph(
        parts, pymetis.CSRAdjacency(adjacency.indptr, adjacency.indices), vweights=weights.astype(int)
    )
    # Perfect balance costs most where the parts are small.
    assert result.cut < (1.15 if parts <= 20 else 1.25) * metis.edge_cuts


def test_borders_run_between_lanes_when_cutting_a_lane_is_dear():
    labels = partition(grid(60, 30, along=10.0), np.full(1800, 1.5), 4, epsilon=0.005).labels.reshape(60, 30)
    assert (labels == labels[:, :1]).all()


def test_slack_is_spent_on_a_shorter_cut():
    adjacency, weights = grid(41, 30, along=10.0), np.ones(1230)
    tight, loose = (partition(adjacency, weights, 2, epsilon=epsilon) for epsilon in (0, 0.03))
    assert (tight.balance, tight.cut, loose.cut) == (0, 40, 30)
    assert 0 < loose.balance <= 0.03 and not loose.optimal


def test_loads_follow_unequal_shares():
    weights = np.random.default_rng(0).random(3600)
    result = partition(grid(60, 60), weights, 3, shares=[1, 2, 5])
    assert result.loads / weights.sum() == pytest.approx([1 / 8, 2 / 8, 5 / 8], rel=1e-3)


def test_pins_side_by_side_do_not_wall_each_other_in():
    adjacency = grid(60, 40, along=10.0)
    result = partition(adjacency, np.ones(2400), 5, pinned=range(10, 15), epsilon=0.01)
    assert result.labels[10:15].tolist() == [0, 1, 2, 3, 4]
    assert result.balance <= 0.01 and is_sound(adjacency, result.labels, 5)


def test_a_warm_start_moves_little():
    adjacency, weights = grid(80, 50), np.random.default_rng(1).uniform(0.5, 1.5, 4000)
    first = partition(adjacency, weights, 6, epsilon=0.005)
    same = partition(adjacency, weights, 6, epsilon=0.005, initial=first.labels, seed=5)
    shifted = partition(
        adjacency, weights, 6, epsilon=0.005, initial=first.labels, shares=[1.1, 1, 1, 1, 1, 0.9]
    )
    assert (same.labels != first.labels).mean() < 0.01
    assert 0.01 < (shifted.labels != first.labels).mean() < 0.06 and shifted.balance <= 0.005


def test_a_warm_start_with_a_broken_an_empty_and_an_unassigned_part_is_mended():
    adjacency, initial = grid(40, 40), np.repeat([0, 1, 0, -1], 400)
    result = partition(adjacency, np.ones(1600), 3, initial=initial)
    assert result.balance == 0 and is_sound(adjacency, result.labels, 3)
    assert (result.labels[:400] == 0).mean() > 0.7


def test_separate_components_are_shared_out_to_balance():
    adjacency = sparse.block_diag([grid(30, 30), grid(10, 20), grid(10, 10)], format="csr")
    result = partition(adjacency, np.ones(1200), 3)
    assert result.loads.tolist() == [400] * 3 and is_sound(adjacency, result.labels, 3)
    assert len(set(result.labels[900:1100])) == len(set(result.labels[1100:])) == 1
    again = partition(adjacency, np.ones(1200), 3, initial=result.labels, shares=[1.05, 1, 0.95])
    assert again.balance < 0.005 and (again.labels != result.labels).mean() < 0.06


def test_components_that_are_near_enough_to_equal_stay_whole():
    adjacency = sparse.block_diag([grid(10, 10), grid(8, 13)], format="csr")
    assert partition(adjacency, np.ones(204), 2, epsilon=0.03).cut == 0


def test_a_star_gives_its_heaviest_leaves_away():
    leaves, weights = np.arange(1, 5000), np.arange(5000)
    result = partition(from_edges(5000, leaves, 0 * leaves), weights, 4)
    assert sorted(result.loads)[:3] == [4997, 4998, 4999] and result.optimal


def test_a_wheel_is_balanced_around_its_hub():
    rim = np.arange(1, 5000)
    wheel = from_edges(5000, np.r_[rim, rim[1:]], np.r_[0 * rim, rim[:-1]])
    assert partition(wheel, paper_weights(5000, 0), 4).balance == 0


def test_a_ring_of_many_parts_is_not_left_lopsided():
    around = np.arange(20_000)
    assert (
        partition(from_edges(20_000, around, np.roll(around, 1)), np.ones(20_000), 500, effort=0.1).balance
        == 0
    )


def test_one_part_and_one_vertex_a_part_are_optimal():
    whole, singles = (partition(grid(3, 4), np.arange(12), parts) for parts in (1, 12))
    assert not whole.labels.any() and whole.optimal and whole.cut == 0
    assert sorted(singles.labels) == list(range(12)) and singles.optimal and singles.lower_bound == 11


def test_weightless_graphs_are_split_by_count():
    result = partition(grid(20, 20), np.zeros(400), 4)
    assert np.bincount(result.labels).tolist() == [100] * 4
    assert result.balance == 0 and result.optimal and not result.loads.any()


def test_a_stored_zero_is_an_edge_that_is_free_to_cut():
    result = partition(from_edges(4, [0, 1, 2, 3], [1, 2, 3, 0], np.array([0, 5, 0, 5.0])), np.ones(4), 2)
    assert result.cut == 0 and result.labels[1] == result.labels[2]


def test_the_same_seed_gives_the_same_labels_on_any_thread():
    adjacency, weights = delaunay(3000), paper_weights(3000, 0)
    with ThreadPoolExecutor(3) as pool:
        *same, other = pool.map(lambda seed: partition(adjacency, weights, 7, seed=seed).labels, [4, 4, 4, 5])
    assert all((labels == same[0]).all() for labels in same) and (other != same[0]).any()


def test_the_input_is_left_as_it_was():
    adjacency, weights, initial = grid(20, 20), np.arange(400.0), np.zeros(400, np.int32)
    partition(adjacency, weights, 3, initial=initial, pinned=[5, 6, -1], effort=0.05)
    assert (adjacency != grid(20, 20)).nnz == 0 and (weights == np.arange(400)).all() and not initial.any()


@pytest.mark.parametrize("method", ["tamp", "paper"])
def test_the_trace_and_progress_run_from_the_seeds_to_the_result(method):
    adjacency, weights, heard = grid(50, 50), paper_weights(2500, 0), []
    result = partition(adjacency, weights, 4, method=method, progress=lambda _, done: heard.append(done))
    first, last = result.trace[0], result.trace[-1]
    assert (first.stage, last.stage) == ("seed", "finish") and first.vertices < 200
    assert len(set(first.clusters[result.seeds])) == 4
    for step in result.trace:
        assert step.balance == pytest.approx(np.bincount(step.labels, weights).max() / result.ideal[0] - 1)
        assert len(np.unique(step.clusters)) == step.vertices and is_sound(adjacency, step.labels, 4)
    assert heard == sorted(heard) and (heard[0], heard[-1]) == (0, 1)


def test_a_spent_time_limit_still_gives_connected_parts():
    adjacency = grid(30, 30)
    assert is_sound(adjacency, partition(adjacency, np.arange(900) ** 2, 9, time_limit_s=1e-9).labels, 9)


@pytest.mark.parametrize(("parts", "most"), [(3, 0.00005), (5, 0.0002), (10, 0.0025), (15, 0.01), (20, None)])
def test_lumpy_street_weights_are_balanced(shared, parts, most):
    from pipeline.io.graphs.read import read_graph

    network = read_graph(shared / "graphs" / "unicamp_624_901.in")
    result = partition(network.adjacency, network.weights, parts)
    assert result.balance <= most if most else result.loads.max() == network.weights.max()
    assert is_sound(network.adjacency, result.labels, parts)


def test_the_errors_load_without_numpy():
    code = "import sys, tamp_core.errors; sys.exit('numpy' in sys.modules or 'numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_docstring_example_holds():
    assert doctest.testmod(tamp_core.solve) == (0, 3)
