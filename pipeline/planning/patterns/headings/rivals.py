"""Other layouts that might turn out quicker once their gaps are filled and they are routed."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from pipeline.geometry.shapes import edges
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep
from pipeline.planning.patterns.headings.fit import likely_angles, priced_lanes, widths
from pipeline.vehicle.cost import CostModel

_ALL_ROUND = np.radians(np.arange(0, 180, 15.0))
_SAME_RAD = np.radians(2.0)
"""Of two headings this close, only the likelier is tried."""


def lane_changes_s(sweeps: Sequence[Sweep], cost: CostModel) -> float:
    """What its turns add to a layout at the least."""
    across_m = sum(widths(edges(each.shape), np.array([each.angle_rad])).sum() for each in sweeps)
    return float(cost.lanes_s(0, across_m / 2 / cost.robot.spacing_m))


def rival_sweeps(
    space: FreeSpace, plain: Sequence[Sweep], cost: CostModel, limit_s: float, most: int
) -> list[tuple[Sweep, ...]]:
    """`plain`, with its largest field at other headings, whose turns take under `limit_s`. The likeliest."""
    largest = max(plain, key=lambda each: each.shape.area)
    others_s = lane_changes_s([each for each in plain if each is not largest], cost)
    rim = edges(largest.shape)
    sides = likely_angles(rim, largest.shape, cost.robot, most)
    angles = np.concatenate([sides, sides + np.pi / 2, _ALL_ROUND]) % np.pi
    turns_s = others_s + cost.lanes_s(0, widths(rim, angles).sum(axis=0) / 2 / cost.robot.spacing_m)
    tried = [largest.angle_rad]
    for angle in angles[turns_s < limit_s].tolist():
        if np.abs(np.sin(np.subtract(tried, angle))).min() > _SAME_RAD:
            tried.append(angle)
    fits = sorted((priced_lanes(space, largest.shape, cost, each) for each in tried[1:]), key=itemgetter(0))
    return [tuple(fit if each is largest else each for each in plain) for _, fit in fits[:most]]
