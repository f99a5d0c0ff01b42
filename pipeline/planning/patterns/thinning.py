"""Where the job asks for less coverage than a pattern gives, give up the ground that costs most.

That is first what lane ends add beside an edge, then whole passes, the dearest for their ground first, and
last an even strip at all the ends.
"""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.planning.patterns.passes import Pass
from pipeline.vehicle.cost import CostModel

_AIM = 0.97
"""Of the allowance. Borders between robots lose a little more."""
_ROUNDS = 3
"""Passes overlap, so each round loses less than it reckons with."""
_CHEAP = 0.5
"""Ends that sweep less than this of what a lane does go before any whole pass."""
_RIM_FIRST = 0.05
"""Of equal passes, the one nearest the edge goes, so that no stripe is left in the middle."""


def thinned(passes: Sequence[Pass], ground: BaseGeometry, allowed_m2: float, cost: CostModel) -> list[Pass]:
    """Fewer and shorter passes, which leave at most `allowed_m2` of the ground bare."""
    tool, kept = cost.robot.footprint, list(passes)

    def spare_of(some: Sequence[Pass]) -> float:
        return _AIM * allowed_m2 - ground.difference(tool.swept([work.points for work in some])).area

    if (spare_m2 := spare_of(kept)) <= 0:
        return kept
    for length_m in (tool.swath_m / 2, tool.swath_m / 4):
        left_m2 = spare_of(shorter := _trimmed(kept, length_m, tool.swath_m))
        saved_m = sum(work.length_m for work in kept) - sum(work.length_m for work in shorter)
        if left_m2 >= 0 and spare_m2 - left_m2 < _CHEAP * saved_m * tool.swath_m:
            kept, spare_m2 = shorter, left_m2
            break
    steps: list[Callable[[], list[Pass]]] = [
        lambda: _without_dearest(kept, ground, spare_m2, cost),
        lambda: _trimmed(kept, _AIM * spare_m2 / tool.swath_m / (2 * len(kept)), tool.swath_m),
    ]
    for step in steps:
        for _ in range(_ROUNDS):
            if not (fewer := step()) or fewer == kept or (left_m2 := spare_of(fewer)) < 0:
                break
            kept, spare_m2 = fewer, left_m2
    return kept


def _trimmed(passes: Sequence[Pass], length_m: float, least_m: float) -> list[Pass]:
    """With so much off each end, of those that keep `least_m`."""
    return [
        (
            not work.closed
            and work.length_m > 2 * length_m + least_m
            and work.between(length_m, work.length_m - length_m)
        )
        or work
        for work in passes
    ]


def _without_dearest(
    passes: list[Pass], ground: BaseGeometry, spare_m2: float, cost: CostModel
) -> list[Pass]:
    lines = np.array([work.line for work in passes])
    strips = np.array([cost.robot.footprint.swept([work.points]) for work in passes])
    # Only a pass that fits the allowance can go, and long ones seldom do.
    may_go = np.flatnonzero(shapely.area(strips) < 2 * spare_m2)
    tree, own_m2 = shapely.STRtree(strips), np.full(len(passes), np.inf)
    for index in may_go:
        others = np.setdiff1d(tree.query(strips[index]), index)
        near = shapely.union_all(shapely.intersection(strips[others], strips[index]))
        # Two neighbours may both go, so what they share is reckoned half each.
        own = strips[index].intersection(shapely.clip_by_rect(ground, *strips[index].bounds).buffer(0))
        own_m2[index] = own.area - own.intersection(near).area / 2
    depth_m = shapely.distance(ground.boundary, shapely.centroid(lines[may_go]))
    dearness = cost.lanes_s(shapely.length(lines[may_go]), 1) / np.maximum(own_m2[may_go], 1e-9)
    gone = set()
    for index in may_go[
        np.argsort(-dearness * (1 - _RIM_FIRST * depth_m / depth_m.max(initial=1e-9)), kind="stable")
    ]:
        if own_m2[index] <= spare_m2:
            gone.add(index)
            spare_m2 -= own_m2[index]
    return [work for index, work in enumerate(passes) if index not in gone]
