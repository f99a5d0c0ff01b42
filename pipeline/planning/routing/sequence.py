"""Choose the order and direction of one robot's passes.

Passes with two ends are ordered as a travelling salesman's tour (`tour.py`). The tour sees what each turn
really costs, so it skips lanes exactly where a turning radius makes the next one slow to reach. Most links
are only estimated at first. Those that a tour uses are then measured, and the tour is repaired.

Whole laps can be joined anywhere, so they are inserted afterwards (`lap_order.py`).
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from pipeline.planning.motion.links import MotionPlanner, flipped
from pipeline.planning.patterns.passes import Pass
from pipeline.planning.routing.lap_order import NO_WAY_S, End, insert_lap, order_ranked_laps
from pipeline.planning.routing.tour import order_tasks
from pipeline.settings.keys import SearchParams

__all__ = ["End", "order_passes", "order_stages"]

BATCH = 700
"""More passes than this are ordered in batches, which keeps time and memory linear."""
_ELONGATED = 4
"""Passes are halved along their main direction only if they spread this many times as far that way."""
_WRONG_WAY_S = 1e10
"""The cost of a link that would drive a one-way pass backwards. Even a link with no way is better."""
_MOST_ROUNDS = 5
"""The most times that a tour is found or repaired, and its links measured."""
_REPAIR_EFFORT = 0.25
"""The share of the search's effort that goes into each repair."""
_GOOD_ESTIMATE = 1.01
"""A tour whose links turn out to take no more than this many times their estimate is kept."""


class _LinkTable(NamedTuple):
    """The links between all ports, which are numbered as `order_tasks` expects."""

    ports: np.ndarray
    """The pose of each port, facing out of its pass."""
    seconds: np.ndarray
    is_exact: np.ndarray


def order_stages(
    passes: Sequence[Pass],
    stages: np.ndarray,
    begin: End,
    end: End,
    motion: MotionPlanner,
    search: SearchParams,
) -> list[Pass]:
    """Return the passes in driving order, phase by phase. `stages` holds each pass's phase, lowest first.

    The phase with most passes is ordered first. Later phases then carry on from it, and earlier ones lead up
    to it. If any laps have a fixed order, the phases are simply ordered from first to last.
    """
    phases = [list(compress(passes, stages == stage)) for stage in np.unique(stages)]
    if not phases:
        return []
    if any(work.rank is not None for work in passes):
        main = 0
    else:
        main = int(np.argmax([len(phase) for phase in phases]))

    def order_phase(index: int, tour_before: list[Pass], tour_after: list[Pass]) -> list[Pass]:
        from_pose = begin if index == 0 else None
        if tour_before:
            from_pose = tour_before[-1].poses[-1]
        to_pose = end if index == len(phases) - 1 else None
        if tour_after:
            to_pose = tour_after[0].poses[0]
        if phases[index][0].rank is not None:
            return order_ranked_laps(phases[index], from_pose, motion)
        return order_passes(phases[index], from_pose, to_pose, motion, search)

    tour: list[Pass] = []
    for index in range(main, len(phases)):
        tour = tour + order_phase(index, tour_before=tour, tour_after=[])
    for index in reversed(range(main)):
        tour = order_phase(index, tour_before=[], tour_after=tour) + tour
    return tour


def order_passes(
    passes: Sequence[Pass], begin: End, end: End, motion: MotionPlanner, search: SearchParams
) -> list[Pass]:
    """Return the passes in the order and direction in which they are driven from `begin` to `end`."""
    batches = _batches([work for work in passes if not work.closed])
    tour: list[Pass] = []
    while batches:
        here = tour[-1].poses[-1] if tour else begin
        batch = batches.pop(_nearest_batch(batches, here))
        batch_end = None if batches else end
        tour += _order_batch(batch, here, batch_end, motion, search)
    # Innermost first: a headland is worked after the turns that would have driven over it.
    for lap in reversed([work for work in passes if work.closed]):
        insert_lap(tour, lap, begin, end, motion)
    return tour


def _batches(passes: list[Pass]) -> list[list[Pass]]:
    """Halve the passes until each batch is small enough, so that few neighbouring lanes are parted."""
    if not passes:
        return []
    if len(passes) <= BATCH:
        return [passes]
    ends = np.array([work.points[[0, -1]] for work in passes])
    vectors = ends[:, 1] - ends[:, 0]
    middles = ends.mean(axis=1)
    # The first principal axis runs across the passes' main direction, and the second along it.
    _, axes = np.linalg.eigh(vectors.T @ vectors)
    across_m, along_m = np.ptp(middles @ axes, axis=0)
    axis = axes[:, 1] if along_m > _ELONGATED * across_m else axes[:, 0]
    order = np.argsort(middles @ axis, kind="stable")
    return [batch for half in np.array_split(order, 2) for batch in _batches([passes[i] for i in half])]


def _nearest_batch(batches: list[list[Pass]], here: End) -> int:
    """Return the index of the batch whose centre is nearest, or of the first if there is no pose yet."""
    if here is None or len(batches) == 1:
        return 0
    centres = np.array([np.mean([work.points[0] for work in batch], axis=0) for batch in batches])
    return int(np.hypot(*(centres - here[:2]).T).argmin())


def _order_batch(
    passes: list[Pass], begin: End, end: End, motion: MotionPlanner, search: SearchParams
) -> list[Pass]:
    """Find a tour of the passes, measure its links, and repair it until the estimates hold."""
    table = _link_table(passes, begin, end, motion)
    begin_port = 2 * len(passes)
    end_port = begin_port + 1
    best_s = math.inf
    best = np.arange(0, begin_port, 2)
    entry_ports = None
    for _ in range(_MOST_ROUNDS):
        effort = search.effort if entry_ports is None else search.effort * _REPAIR_EFFORT
        entry_ports = order_tasks(table.seconds, seed=search.seed, effort=effort, initial=entry_ports)
        tails = np.append(begin_port, entry_ports ^ 1)
        heads = np.append(entry_ports, end_port)
        estimated_s = table.seconds[tails, heads].sum()
        _measure_links(table, tails, heads, motion)
        measured_s = table.seconds[tails, heads].sum()
        if measured_s < best_s:
            best_s = measured_s
            best = entry_ports
        if measured_s <= _GOOD_ESTIMATE * estimated_s:
            break
    # A pass that is entered by its odd port is driven from its last pose to its first.
    return [passes[port // 2].reversed if port % 2 == 1 else passes[port // 2] for port in best]


def _link_table(passes: list[Pass], begin: End, end: End, motion: MotionPlanner) -> _LinkTable:
    """Return the motion planner's first figures for the links between the passes and the route's ends."""
    pass_ports = 2 * len(passes)
    size = pass_ports + 2
    ports = np.zeros((size, 3))
    ports[0:pass_ports:2] = flipped(np.array([work.poses[0] for work in passes]))
    ports[1:pass_ports:2] = [work.poses[-1] for work in passes]
    given = list(range(pass_ports))
    if begin is not None:
        ports[pass_ports] = begin
        given.append(pass_ports)
    if end is not None:
        ports[pass_ports + 1] = flipped(end)
        given.append(pass_ports + 1)

    # An end that is free costs nothing to link.
    seconds = np.zeros((size, size))
    is_exact = np.ones((size, size), bool)
    # Slices are quicker, and serve unless the beginning alone is missing.
    has_gap = begin is None and end is not None
    block = np.ix_(given, given) if has_gap else np.s_[: len(given), : len(given)]
    seconds[block], is_exact[block] = motion.link_table(ports[given], len(given) - pass_ports)

    if any(work.one_way for work in passes):
        # Only a port that leaves may meet one that enters. The route's beginning leaves, and its end enters.
        leaves = np.append(np.arange(pass_ports) % 2 == 1, [True, False])
        wrong_way = leaves[:, None] == leaves
        seconds[wrong_way] = _WRONG_WAY_S
        is_exact[wrong_way] = True
    return _LinkTable(ports, seconds, is_exact)


def _measure_links(table: _LinkTable, tails: np.ndarray, heads: np.ndarray, motion: MotionPlanner) -> None:
    """Replace the table's estimates for these links, in both directions, by their exact seconds."""
    estimated = ~table.is_exact[tails, heads]
    tails = tails[estimated]
    heads = heads[estimated]
    seconds = np.minimum(motion.measure(table.ports[tails], flipped(table.ports[heads])), NO_WAY_S)
    for links in ((tails, heads), (heads, tails)):
        table.seconds[links] = seconds
        table.is_exact[links] = True
