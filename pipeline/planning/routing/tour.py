"""Order tasks that can be driven either way: iterated 3-opt, with the directions chosen exactly.

This module knows only a table of costs. A task is a pass or a field, and its two ends are its ports: task t
has the ports 2t and 2t + 1, so `port ^ 1` is the other end of the same task. A tour lists the port by which
each task is entered, between two fixed entries for the route's beginning and its end. Link i joins the port
`tour[i] ^ 1` to the port `tour[i + 1]`, and those two are each other's partners.

The local search makes 2-opt and 3-opt moves that give a port a nearer partner, and between rounds of them
chooses all directions by dynamic programming. It starts from the given order and from a few greedy ones. The
best tour is then kicked again and again by a random 3-opt move and improved, and kept if it is no worse.
"""

from typing import NamedTuple

import numpy as np

from pipeline.base.jit import inlined, kernel

_NEIGHBOURS = 10
"""The number of nearest ports that are tried as a port's new partner."""
_LEAST_GAIN = 1e-3
"""Seconds that a move must save, or rounding could keep the search going for ever."""
_GREEDY_STARTS = 6
_GREEDY_STARTS_IF_MANY = 2
_MANY_TASKS = 200
"""A greedy tour takes time by the square of the tasks, so a large problem gets fewer."""
_BASE_KICKS = 40
_KICKS_PER_TASK = 4
_MOST_KICKS = 1500
"""The number of kicks at an effort of 1 grows with the tasks, up to this limit."""
_DRAWS_PER_KICK = 5

_REVERSE_BOTH, _SWAP, _SWAP_REVERSING_FIRST, _SWAP_REVERSING_SECOND = range(4)
"""The 3-opt moves. They turn the stretches A B between three links into A' B', B A, B A' and B' A."""


class _State(NamedTuple):
    """The arrays that the search works on. The last three change as it goes."""

    cost: np.ndarray
    neighbours: np.ndarray
    """For each port, the nearest ports of other tasks, nearest first."""
    tour: np.ndarray
    link: np.ndarray
    """The link that each port is on."""
    settled_with: np.ndarray
    """Each port's partner when it was last found to offer no move, or -1."""


def order_tasks(
    cost: np.ndarray, *, seed: int = 0, effort: float = 1.0, initial: np.ndarray | None = None
) -> np.ndarray:
    """Return the port by which each of n tasks is entered, in driving order. It is left by `port ^ 1`.

    `cost` is symmetric, finite and (2n + 2) square. Port 2n is where the route begins and 2n + 1 where it
    ends; a row of zeros leaves that free. `initial` is an earlier result to improve on.
    """
    tasks = len(cost) // 2 - 1
    if tasks == 0:
        return np.empty(0, np.int64)
    cost = np.ascontiguousarray(cost, np.float64)
    if initial is None:
        initial = 2 * np.arange(tasks)
        greedy_starts = _GREEDY_STARTS if tasks < _MANY_TASKS else _GREEDY_STARTS_IF_MANY
    else:
        greedy_starts = 0
    # The route's two ends act as one more task, which is left by port 2n and entered by port 2n + 1.
    end_port = 2 * tasks + 1
    state = _State(
        cost=cost,
        neighbours=_nearest_ports(cost),
        tour=np.concatenate([[end_port], initial, [end_port]]).astype(np.int64),
        link=np.zeros(len(cost), np.int64),
        settled_with=np.full(len(cost), -1, np.int64),
    )

    random = np.random.default_rng(seed)
    first_ports = random.permutation(2 * tasks)[:greedy_starts]
    kick_count = int(effort * min(_BASE_KICKS + _KICKS_PER_TASK * tasks, _MOST_KICKS))
    kicks = random.integers(1 << 30, size=(kick_count, _DRAWS_PER_KICK))
    return _search(state, first_ports, kicks)[1:-1]


def _nearest_ports(cost: np.ndarray) -> np.ndarray:
    """Return a row for each port, with the nearest ports of other tasks, nearest first."""
    ports = np.arange(len(cost))
    ranked = cost.copy()
    ranked[ports, ports] = np.inf
    ranked[ports, ports ^ 1] = np.inf
    # A little of the port number breaks ties, so that the choice does not depend on the sort used.
    ranked += ports * 1e-9
    count = min(_NEIGHBOURS, len(cost) - 2)
    nearest = np.argpartition(ranked, count - 1, axis=1)[:, :count]
    order = np.argsort(np.take_along_axis(ranked, nearest, 1), axis=1)
    return np.ascontiguousarray(np.take_along_axis(nearest, order, 1), np.int64)


@kernel
def _search(state: _State, first_ports: np.ndarray, kicks: np.ndarray) -> np.ndarray:
    """Improve the given tour, a greedy one from each first port, and each kick of the best so far.

    `kicks` has a row of random numbers for each kick. Returns the best tour.
    """
    tour = state.tour
    scratch = np.empty((len(tour), 2))
    best = tour.copy()
    best_cost = np.inf
    for step in range(1 + len(first_ports) + len(kicks)):
        if step > len(first_ports):
            _kick(state, kicks[step - 1 - len(first_ports)])
        elif step > 0:
            _make_greedy(state.cost, tour, first_ports[step - 1])
        total = _improve(state, scratch)
        if total < best_cost + _LEAST_GAIN:
            best_cost = min(total, best_cost)
            for i in range(len(tour)):
                best[i] = tour[i]
        else:
            _go_back_to(state, best)
    return best


@kernel
def _kick(state: _State, draws: np.ndarray) -> None:
    """Make a random 3-opt move on three links that lie near each other, or at an end of the tour.

    In one kick of four, the third link is anywhere.
    """
    tour = state.tour
    links = len(tour) - 1
    neighbours = state.neighbours.shape[1]
    first_port = tour[1 + draws[0] % (links - 1)] ^ (draws[1] & 1)
    second_port = state.neighbours[first_port, draws[2] % neighbours]
    third_port = state.neighbours[_partner(state, second_port), draws[3] % neighbours]
    first = state.link[first_port]
    second = state.link[second_port]
    third = state.link[third_port]
    if draws[4] % 4 == 0:
        third = draws[3] % links
    low, middle, high = _sorted(first, second, third)
    _reconnect(tour, low, middle, high, draws[1] // 2 % 4)


@kernel
def _make_greedy(cost: np.ndarray, tour: np.ndarray, first_port: int) -> None:
    """Rewrite the tour to begin at `first_port`, and then always take the nearest task that is left."""
    for i in range(1, len(tour) - 1):
        here = tour[i - 1] ^ 1
        best_cost = np.inf
        best_at = i
        best_port = tour[i]
        for at in range(i, len(tour) - 1):
            for port in (tour[at], tour[at] ^ 1):
                link_cost = -1.0 if port == first_port else np.float64(cost[here, port])
                if link_cost < best_cost:
                    best_cost = link_cost
                    best_at = at
                    best_port = port
        tour[best_at] = tour[i]
        tour[i] = best_port


@kernel
def _go_back_to(state: _State, best: np.ndarray) -> None:
    """Restore a tour that has been improved already, so that all of its ports count as settled."""
    tour = state.tour
    for i in range(len(tour)):
        tour[i] = best[i]
    for i in range(len(tour) - 1):
        tail = tour[i] ^ 1
        head = tour[i + 1]
        state.settled_with[tail] = head
        state.settled_with[head] = tail
    _index_links(state)


@kernel
def _improve(state: _State, scratch: np.ndarray) -> float:
    """Make moves until no port whose partner has changed offers one. Returns the tour's cost."""
    tour = state.tour
    while True:
        total = _choose_directions(state, scratch)
        _index_links(state)
        moved = False
        for i in range(len(tour) - 1):
            for port in (tour[i] ^ 1, tour[i + 1]):
                if state.settled_with[port] == _partner(state, port):
                    continue
                if _improve_at(state, port):
                    moved = True
                else:
                    state.settled_with[port] = _partner(state, port)
        if not moved:
            return total


@kernel
def _choose_directions(state: _State, cost_to: np.ndarray) -> float:
    """Keep the order, and choose every direction by dynamic programming. Returns the tour's cost.

    Flipping a block of lanes changes every link in it, so no local move finds that. `cost_to` is working
    space for the least cost up to each task: in column 0 as the task is driven now, and in column 1 flipped.
    """
    cost = state.cost
    tour = state.tour
    last = len(tour) - 1
    cost_to[0, 0] = 0.0
    cost_to[0, 1] = np.inf
    for i in range(last):
        for flip in range(2):
            entry = tour[i + 1] ^ flip
            as_it_is = cost_to[i, 0] + cost[tour[i] ^ 1, entry]
            flipped = cost_to[i, 1] + cost[tour[i], entry]
            cost_to[i + 1, flip] = min(as_it_is, flipped)
    for i in range(last - 1, 0, -1):
        as_it_is = cost_to[i, 0] + cost[tour[i] ^ 1, tour[i + 1]]
        flipped = cost_to[i, 1] + cost[tour[i], tour[i + 1]]
        if flipped < as_it_is:
            tour[i] ^= 1
    return cost_to[last, 0]


@kernel
def _improve_at(state: _State, port: int) -> bool:
    """Make the first 2-opt or 3-opt move that shortens the tour by giving `port` a nearer partner.

    Returns whether there was one.
    """
    cost = state.cost
    tour = state.tour
    first = state.link[port]
    for second_port in state.neighbours[port]:
        gain = cost[port, _partner(state, port)] - cost[port, second_port]
        if gain <= _LEAST_GAIN:
            break
        second = state.link[second_port]
        low = min(first, second)
        high = max(first, second)
        if low < high and _two_opt_gain(cost, tour, low, high) > _LEAST_GAIN:
            _reverse(tour, low, high)
            _index_links(state)
            return True

        # The second port's old partner is now free, and looks for a new one in its turn.
        freed_port = _partner(state, second_port)
        gain += cost[second_port, freed_port]
        for third_port in state.neighbours[freed_port]:
            if gain - cost[freed_port, third_port] <= _LEAST_GAIN:
                break
            low, middle, high = _sorted(first, second, state.link[third_port])
            if not low < middle < high:
                continue
            move = _gaining_three_opt(cost, tour, low, middle, high)
            if move >= 0:
                _reconnect(tour, low, middle, high, move)
                _index_links(state)
                return True
    return False


@inlined
def _two_opt_gain(cost: np.ndarray, tour: np.ndarray, i: int, j: int) -> float:
    """Return what is saved by driving the tasks between the links i < j backwards."""
    before, first = _ports_of(tour, i)
    last, after = _ports_of(tour, j)
    return cost[before, first] + cost[last, after] - cost[before, last] - cost[first, after]


@inlined
def _gaining_three_opt(cost: np.ndarray, tour: np.ndarray, i: int, j: int, k: int) -> int:
    """Return the first 3-opt move on the links i < j < k that shortens the tour, or -1."""
    before, a_first = _ports_of(tour, i)
    a_last, b_first = _ports_of(tour, j)
    b_last, after = _ports_of(tour, k)
    to_beat = cost[before, a_first] + cost[a_last, b_first] + cost[b_last, after] - _LEAST_GAIN
    if cost[before, a_last] + cost[a_first, b_last] + cost[b_first, after] < to_beat:
        return _REVERSE_BOTH
    if cost[before, b_first] + cost[b_last, a_first] + cost[a_last, after] < to_beat:
        return _SWAP
    if cost[before, b_first] + cost[b_last, a_last] + cost[a_first, after] < to_beat:
        return _SWAP_REVERSING_FIRST
    if cost[before, b_last] + cost[b_first, a_first] + cost[a_last, after] < to_beat:
        return _SWAP_REVERSING_SECOND
    return -1


@kernel
def _reconnect(tour: np.ndarray, i: int, j: int, k: int, move: int) -> None:
    """Make a 3-opt move on the links i <= j <= k. Reversing both stretches as one is what swaps them."""
    if move != _SWAP_REVERSING_FIRST:
        _reverse(tour, i, j)
    if move != _SWAP_REVERSING_SECOND:
        _reverse(tour, j, k)
    if move != _REVERSE_BOTH:
        _reverse(tour, i, k)


@kernel
def _reverse(tour: np.ndarray, i: int, j: int) -> None:
    """Drive the tasks between the links i and j backwards."""
    low = i + 1
    high = j
    while low <= high:
        tour[low], tour[high] = tour[high] ^ 1, tour[low] ^ 1
        low += 1
        high -= 1


@kernel
def _index_links(state: _State) -> None:
    """Bring `state.link` up to date with the tour."""
    for i in range(len(state.tour) - 1):
        state.link[state.tour[i] ^ 1] = i
        state.link[state.tour[i + 1]] = i


@inlined
def _ports_of(tour: np.ndarray, link: int) -> tuple[int, int]:
    """Return the port that a link leaves and the port that it enters."""
    return tour[link] ^ 1, tour[link + 1]


@inlined
def _partner(state: _State, port: int) -> int:
    """Return the port at the other end of a port's link."""
    i = state.link[port]
    return state.tour[i] ^ 1 if state.tour[i + 1] == port else state.tour[i + 1]


@inlined
def _sorted(a: int, b: int, c: int) -> tuple[int, int, int]:
    low = min(a, min(b, c))
    high = max(a, max(b, c))
    return low, a + b + c - low - high, high
