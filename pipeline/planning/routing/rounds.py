"""Order a ground machine's work on several fields, so that it finishes one before it goes to the next.

The fields are put in order first. Each field's passes are then ordered from the gate by which the machine
comes in to the gate by which it leaves.
"""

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

_MANUAL_MOVE_M = 1e5
"""Added to the distance where the operator must move the machine, to keep such moves as few as can be."""


def order_fields(
    passes: Sequence[Pass],
    stages: np.ndarray,
    begin: End,
    end: End,
    motion: MotionPlanner,
    search: SearchParams,
    fields: FieldMap,
) -> list[Pass]:
    """Return the passes in driving order: field by field, and within each as `order_stages` has them."""
    if not passes:
        return []
    field_of_pass = fields.nearest(np.array([work.points[len(work.points) // 2] for work in passes]))
    order = _field_order(np.unique(field_of_pass), begin, end, search, fields)

    def gate(field: int, towards: np.ndarray) -> np.ndarray:
        return pose(fields.gate(field, towards, motion.cost.kinematics.scale_m))

    def route_end_or_gate(field: int, route_end: End) -> End:
        if route_end is None or shapely.intersects_xy(fields.shapes[field], route_end[0], route_end[1]):
            return route_end
        return gate(field, route_end)

    tour = []
    for place, field in enumerate(order):
        if place == 0:
            way_in = route_end_or_gate(field, begin)
        else:
            way_in = gate(field, fields.centres[order[place - 1]])
        if place == len(order) - 1:
            way_out = route_end_or_gate(field, end)
        else:
            way_out = gate(field, fields.centres[order[place + 1]])
        in_field = field_of_pass == field
        own = list(compress(passes, in_field))
        tour += order_stages(own, stages[in_field], way_in, way_out, motion, search)
    return tour


def _field_order(
    to_visit: np.ndarray, begin: End, end: End, search: SearchParams, fields: FieldMap
) -> np.ndarray:
    """Return the fields `to_visit` in the order with the fewest manual moves, and then the shortest way."""
    end_points = [route_end[:2] for route_end in (begin, end) if route_end is not None]
    # The table has a row for each field of the site, and then one for each end that is given.
    apart_m, can_drive = fields.ways(np.reshape(end_points, (-1, 2)))
    cost_m = np.where(can_drive, apart_m, apart_m + _MANUAL_MOVE_M)
    # One more row, of zeros, stands for an end that is free.
    free_row = len(cost_m)
    cost_m = np.pad(cost_m, (0, 1))
    begin_row = free_row if begin is None else len(fields)
    end_row = free_row if end is None else free_row - 1

    # Each field is a task whose two ports are at one place.
    rows = np.append(np.repeat(to_visit, 2), [begin_row, end_row])
    entry_ports = order_tasks(cost_m[np.ix_(rows, rows)], seed=search.seed, effort=search.effort)
    return to_visit[entry_ports // 2]
