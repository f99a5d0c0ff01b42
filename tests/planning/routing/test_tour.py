"""The tour search finds the best order and directions where all can be tried."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from pipeline.planning.routing.tour import order_tasks


def tour_cost(cost, order):
    """Add up the links of a tour, given the port by which each task is entered."""
    entry_ports = np.array(order)
    begin_port = len(cost) - 2
    tails = np.append(begin_port, entry_ports ^ 1)
    heads = np.append(entry_ports, begin_port + 1)
    return cost[tails, heads].sum()


@pytest.mark.parametrize("free_ends", [False, True])
@pytest.mark.parametrize("tasks", [1, 2, 3, 5])
@pytest.mark.parametrize("seed", range(4))
def test_small_tours_match_brute_force(seed, tasks, free_ends):
    ports = np.random.default_rng(seed).random((2 * tasks + 2, 2))
    cost = 100 * cdist(ports, ports)
    if free_ends:
        cost[-2:] = cost[:, -2:] = 0
    best = min(
        tour_cost(cost, 2 * np.array(order) + flips)
        for order in permutations(range(tasks))
        for flips in product((0, 1), repeat=tasks)
    )
    order = order_tasks(cost)
    assert sorted(order // 2) == list(range(tasks))
    assert tour_cost(cost, order) == pytest.approx(best, abs=0.01)
