"""Alternative headings for the search to try.

`fit` chooses by an estimate. Another heading may turn out quicker once its gaps are filled and it is routed.
A layout is one set of sweep regions for the whole site.
"""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from pipeline.geometry.shapes import edges
from pipeline.model.free_space import FreeSpace
from pipeline.model.sweep import Sweep
from pipeline.planning.patterns.headings.fit import likely_angles, priced_lanes, widths
from pipeline.vehicle.cost import CostModel

_ALL_ROUND_RAD = np.radians(np.arange(0, 180, 15.0))
"""The headings that are tried besides those along and across the field's long sides."""
_SAME_RAD = np.radians(2.0)
"""Of two headings this close, only the likelier is tried."""


def lane_changes_s(sweeps: Sequence[Sweep], cost: CostModel) -> float:
    """Return the least time that the turns between lanes add to a layout."""
    widths_m = sum(widths(edges(sweep.shape), np.array([sweep.angle_rad])).sum() for sweep in sweeps)
    return float(cost.lanes_s(0, widths_m / 2 / cost.robot.spacing_m))


def rival_sweeps(
    space: FreeSpace, plain: Sequence[Sweep], cost: CostModel, limit_s: float, most: int
) -> list[tuple[Sweep, ...]]:
    """Return up to `most` copies of the layout `plain`, each with its largest field at another heading.

    Only layouts whose turns take less than `limit_s` are offered. The quickest by estimate comes first.
    """
    largest = max(plain, key=lambda sweep: sweep.shape.area)
    boundary = edges(largest.shape)
    likely_rad = likely_angles(boundary, largest.shape, cost.robot, most)
    angles_rad = np.concatenate([likely_rad, likely_rad + np.pi / 2, _ALL_ROUND_RAD]) % np.pi

    lane_counts = widths(boundary, angles_rad).sum(axis=0) / 2 / cost.robot.spacing_m
    other_fields_s = lane_changes_s([sweep for sweep in plain if sweep is not largest], cost)
    turns_s = other_fields_s + cost.lanes_s(0, lane_counts)
    new_angles_rad = _distinct(angles_rad[turns_s < limit_s].tolist(), largest.angle_rad)

    priced = [priced_lanes(space, largest.shape, cost, angle_rad) for angle_rad in new_angles_rad]
    priced.sort(key=itemgetter(0))
    return [tuple(turned if sweep is largest else sweep for sweep in plain) for _, turned in priced[:most]]


def _distinct(angles_rad: list[float], present_rad: float) -> list[float]:
    """Return the angles that differ from the present one, and from each that is kept before them."""
    kept: list[float] = []
    for angle_rad in angles_rad:
        apart = np.abs(np.sin(np.subtract([present_rad, *kept], angle_rad)))
        if apart.min() > _SAME_RAD:
            kept.append(angle_rad)
    return kept
