"""A ground machine's round of several fields: it finishes one before it goes to the next."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import shapely

from pipeline.planning.motion.field_map import FieldMap
from pipeline.planning.motion.links import MotionPlanner, pose
from pipeline.planning.patterns.passes import Pass
from pipeline.planning.routing.sequence import End, order_stages
from pipeline.planning.routing.tour import order_tasks
from pipeline.settings.keys import SearchParams

_MOVE_M = 1e5
"""On top of a move's length, so that a round has as few of them as it can."""


def order_fields(
    passes: Sequence[Pass],
    stages: np.ndarray,
    begin: End,
    end: End,
    motion: MotionPlanner,
    search: SearchParams,
    fields: FieldMap,
) -> list[Pass]:
    """As `order_stages`, field by field. Each field's tour runs from the gate in to the gate out."""
    if not passes:
        return []
    field = fields.nearest(np.array([work.points[len(work.points) // 2] for work in passes]))
    own, given = np.unique(field), [each[:2] for each in (begin, end) if each is not None]
    apart_m, driven = fields.ways(np.reshape(given, (-1, 2)))
    cost = np.pad(apart_m + _MOVE_M * ~driven, (0, 1))  # The last row is an end that is free.
    ends = [-1 if begin is None else len(fields), -1 if end is None else len(apart_m) - 1]
    ports = np.append(np.repeat(own, 2), ends)
    order = own[order_tasks(cost[np.ix_(ports, ports)], seed=search.seed, effort=search.effort) // 2]

    def gate(here: int, other: End, is_end: bool) -> End:
        if other is None or (is_end and shapely.intersects_xy(fields.shapes[here], other[0], other[1])):
            return other
        return pose(fields.gate(here, other, motion.cost.kinematics.scale_m))

    stops, tour = [begin, *fields.centres[order], end], []
    for place, here in enumerate(order):
        gates = gate(here, stops[place], place == 0), gate(here, stops[place + 2], place == len(order) - 1)
        tour += order_stages(
            [*compress(passes, field == here)], stages[field == here], *gates, motion, search
        )
    return tour
