"""Order tasks that can be driven either way: iterated 3-opt, with the directions chosen exactly.

Task t has the ports 2t and 2t + 1. A tour lists the port by which each task is entered, between two
fixed pseudo-tasks for the beginning and the end. Link i joins `tour[i] ^ 1` to `tour[i + 1]`.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.jit import inlined, kernel

_NEIGHBOURS = 10
_GAIN = 1e-3
"""Seconds that a move must save, or rounding could keep the search going for ever."""


class _State(NamedTuple):
    cost: np.ndarray
    near: np.ndarray
    tour: np.ndarray
    link: np.ndarray
    """Each port's link."""
    partner: np.ndarray
    """Each port's partner when it was last found to offer no move, or -1."""


@kernel
def _index(state: _State) -> None:
    for i in range(len(state.tour) - 1):
        state.link[state.tour[i] ^ 1] = i
        state.link[state.tour[i + 1]] = i


@kernel
def _reverse(tour: np.ndarray, i: int, j: int) -> None:
    """Drive the tasks between links i and j backwards."""
    low, high = i + 1, j
    while low <= high:
        tour[low], tour[high] = tour[high] ^ 1, tour[low] ^ 1
        low += 1
        high -= 1


@kernel
def _reconnect(tour: np.ndarray, i: int, j: int, k: int, way: int) -> None:
    """Turn the stretches A, B between three links into A' B' (way 0), B A, B A' or B' A (way 3)."""
    if way != 2:
        _reverse(tour, i, j)
    if way != 3:
        _reverse(tour, j, k)
    if way != 0:
        _reverse(tour, i, k)


@inlined
def _other(state: _State, port: int) -> int:
    i = state.link[port]
    return state.tour[i] ^ 1 if state.tour[i + 1] == port else state.tour[i + 1]


@kernel
def _improve_at(state: _State, port: int) -> bool:
    """Make the first 2-opt or 3-opt move that shortens the tour by giving `port` a nearer partner."""
    cost, tour = state.cost, state.tour
    first = state.link[port]
    for second_port in state.near[port]:
        gain = cost[port, _other(state, port)] - cost[port, second_port]
        if gain <= _GAIN:
            break
        second = state.link[second_port]
        i, j = min(first, second), max(first, second)
        a, b, c, d = tour[i] ^ 1, tour[i + 1], tour[j] ^ 1, tour[j + 1]
        if i < j and cost[a, b] + cost[c, d] - cost[a, c] - cost[b, d] > _GAIN:
            _reverse(tour, i, j)
            _index(state)
            return True
        freed = _other(state, second_port)
        gain += cost[second_port, freed]
        for third_port in state.near[freed]:
            if gain - cost[freed, third_port] <= _GAIN:
                break
            third = state.link[third_port]
            low, high = min(i, third), max(j, third)
            middle = i + j + third - low - high
            if not low < middle < high:
                continue
            a, b, c, d = tour[low] ^ 1, tour[low + 1], tour[middle] ^ 1, tour[middle + 1]
            e, f = tour[high] ^ 1, tour[high + 1]
            now = cost[a, b] + cost[c, d] + cost[e, f] - _GAIN
            ways = (
                cost[a, c] + cost[b, e] + cost[d, f],
                cost[a, d] + cost[e, b] + cost[c, f],
                cost[a, d] + cost[e, c] + cost[b, f],
                cost[a, e] + cost[d, b] + cost[c, f],
            )
            for way in range(4):
                if ways[way] < now:
                    _reconnect(tour, low, middle, high, way)
                    _index(state)
                    return True
    return False


@kernel
def _orient(state: _State, spent: np.ndarray) -> float:
    """Keep the order and choose every direction by dynamic programming. Returns the tour's cost.

    Flipping a block of lanes changes every link in it, so no local move finds that.
    """
    cost, tour = state.cost, state.tour
    last = len(tour) - 1
    spent[0, 0], spent[0, 1] = 0.0, np.inf
    for i in range(last):
        for flip in range(2):
            port = tour[i + 1] ^ flip
            spent[i + 1, flip] = min(spent[i, 0] + cost[tour[i] ^ 1, port], spent[i, 1] + cost[tour[i], port])
    for i in range(last - 1, 0, -1):
        if spent[i, 1] + cost[tour[i], tour[i + 1]] < spent[i, 0] + cost[tour[i] ^ 1, tour[i + 1]]:
            tour[i] ^= 1
    return spent[last, 0]


@kernel
def _descend(state: _State, spent: np.ndarray) -> float:
    """Improve until no port whose partner changed offers a move. Returns the tour's cost."""
    tour = state.tour
    while True:
        total = _orient(state, spent)
        _index(state)
        moved = False
        for i in range(len(tour) - 1):
            for port in (tour[i] ^ 1, tour[i + 1]):
                if state.partner[port] != _other(state, port):
                    if _improve_at(state, port):
                        moved = True
                    else:
                        state.partner[port] = _other(state, port)
        if not moved:
            return total


@kernel
def _greedy(cost: np.ndarray, tour: np.ndarray, first_port: int) -> None:
    """From the first port on, always take the nearest task that is left."""
    for i in range(1, len(tour) - 1):
        best, best_at, best_port = np.inf, i, tour[i]
        for at in range(i, len(tour) - 1):
            for port in (tour[at], tour[at] ^ 1):
                link = -1.0 if port == first_port else np.float64(cost[tour[i - 1] ^ 1, port])
                if link < best:
                    best, best_at, best_port = link, at, port
        tour[best_at] = tour[i]
        tour[i] = best_port


@kernel
def _search(state: _State, first_ports: np.ndarray, kicks: np.ndarray) -> np.ndarray:
    """Descend from the given tour, from each greedy one, and from each kick of the best so far."""
    tour = state.tour
    links = len(tour) - 1
    spent = np.empty((len(tour), 2))
    best_cost, best = np.inf, tour.copy()
    for step in range(1 + len(first_ports) + len(kicks)):
        if step > len(first_ports):
            kick = kicks[step - 1 - len(first_ports)]
            # Three links that lie near each other on the ground, or at an end of the tour.
            port = tour[1 + kick[0] % (links - 1)] ^ (kick[1] & 1)
            second = state.near[port, kick[2] % state.near.shape[1]]
            third = state.near[_other(state, second), kick[3] % state.near.shape[1]]
            a, b, c = state.link[port], state.link[second], state.link[third]
            if kick[4] % 4 == 0:
                c = kick[3] % links
            low, high = min(a, min(b, c)), max(a, max(b, c))
            _reconnect(tour, low, a + b + c - low - high, high, kick[1] // 2 % 4)
        elif step:
            _greedy(state.cost, tour, first_ports[step - 1])
        total = _descend(state, spent)
        if total < best_cost + _GAIN:
            best_cost = min(total, best_cost)
            for i in range(len(tour)):
                best[i] = tour[i]
        else:
            for i in range(len(tour)):
                tour[i] = best[i]
            for i in range(links):
                state.partner[tour[i] ^ 1], state.partner[tour[i + 1]] = tour[i + 1], tour[i] ^ 1
            _index(state)
    return best


def order_tasks(
    cost: np.ndarray, *, seed: int = 0, effort: float = 1.0, initial: np.ndarray | None = None
) -> np.ndarray:
    """The port by which each of n tasks is entered, in driving order. It is left by `port ^ 1`.

    `cost` is symmetric, finite and (2n + 2) square. Port 2n is where the route begins and 2n + 1 where it
    ends; a row of zeros leaves that free. `initial` is an earlier result to improve on.
    """
    count = len(cost) // 2 - 1
    if count == 0:
        return np.empty(0, np.int64)
    cost = np.ascontiguousarray(cost, np.float64)
    ports = np.arange(len(cost))
    ranked = cost.copy()
    ranked[ports, ports] = ranked[ports, ports ^ 1] = np.inf
    keep = min(_NEIGHBOURS, len(cost) - 2)
    # A little of the port number breaks ties, so that the choice does not depend on the sort used.
    ranked += ports * 1e-9
    near = np.argpartition(ranked, keep - 1, axis=1)[:, :keep]
    near = np.take_along_axis(near, np.argsort(np.take_along_axis(ranked, near, 1), axis=1), 1)
    middle = 2 * np.arange(count) if initial is None else initial
    tour = np.concatenate([[2 * count + 1], middle, [2 * count + 1]]).astype(np.int64)
    state = _State(cost, np.ascontiguousarray(near, np.int64), tour, ports * 0, ports * 0 - 1)
    random = np.random.default_rng(seed)
    first_ports = random.permutation(2 * count)[: 0 if initial is not None else 6 if count < 200 else 2]
    kicks = random.integers(1 << 30, size=(int(effort * min(40 + 4 * count, 1500)), 5))
    return _search(state, first_ports, kicks)[1:-1]
