"""Where the job asks for less coverage than a pattern gives, give up the ground that costs most to cover.

The allowance is the area that may stay uncovered. It is spent in three steps: on the ends of lanes, where
they add little beside an edge; on whole passes, those that take longest for their ground first; and last on
an even strip at the ends of all passes. Each step is measured, and undone if it overspends.
"""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.planning.patterns.passes import Pass, total_length_m
from pipeline.vehicle.cost import CostModel

_AIM_SHARE = 0.97
"""The share of the allowance to spend. Borders between robots lose a little more."""
_ROUNDS = 3
"""How often a step is repeated. Passes overlap, so each round loses less ground than it reckons with."""
_LOW_YIELD_SHARE = 0.5
"""Ends that sweep less new ground than this share of what a lane does go before any whole pass."""
_EDGE_PREFERENCE = 0.05
"""Of nearly equal passes, the one nearest the edge goes, so that no stripe is left in the middle."""


def thinned(passes: Sequence[Pass], ground: BaseGeometry, allowed_m2: float, cost: CostModel) -> list[Pass]:
    """Return fewer and shorter passes, which leave at most `allowed_m2` of the ground uncovered."""
    thinning = _Thinning(passes, ground, allowed_m2, cost)
    if thinning.spare_m2 > 0:
        thinning.trim_low_yield_ends()
        thinning.repeat(thinning.without_costliest_passes)
        thinning.repeat(thinning.with_all_ends_trimmed)
    return thinning.passes


class _Thinning:
    """The passes that are kept so far, and how much more ground they may leave uncovered."""

    def __init__(
        self, passes: Sequence[Pass], ground: BaseGeometry, allowed_m2: float, cost: CostModel
    ) -> None:
        self._ground = ground
        self._allowed_m2 = allowed_m2
        self._cost = cost
        self._tool = cost.robot.footprint
        self.passes = list(passes)
        self.spare_m2 = self._spare_with(passes)

    def _spare_with(self, passes: Sequence[Pass]) -> float:
        """Return the square metres of allowance that these passes leave. It is negative if overspent."""
        uncovered = self._ground.difference(self._tool.swept([work.points for work in passes]))
        return _AIM_SHARE * self._allowed_m2 - uncovered.area

    def trim_low_yield_ends(self) -> None:
        """Cut half a swath off all ends, or else a quarter, if they sweep little that is new."""
        swath_m = self._tool.swath_m
        for cut_m in (swath_m / 2, swath_m / 4):
            shorter = self._trimmed(cut_m)
            spare_m2 = self._spare_with(shorter)
            lost_m2 = self.spare_m2 - spare_m2
            saved_m = total_length_m(self.passes) - total_length_m(shorter)
            if spare_m2 >= 0 and lost_m2 < _LOW_YIELD_SHARE * saved_m * swath_m:
                self.passes = shorter
                self.spare_m2 = spare_m2
                return

    def repeat(self, propose: Callable[[], list[Pass]]) -> None:
        """Take the proposed passes for a few rounds, as long as they differ and keep to the allowance."""
        for _ in range(_ROUNDS):
            proposal = propose()
            if not proposal or proposal == self.passes:
                return
            spare_m2 = self._spare_with(proposal)
            if spare_m2 < 0:
                return
            self.passes = proposal
            self.spare_m2 = spare_m2

    def with_all_ends_trimmed(self) -> list[Pass]:
        """Return the passes with the spare allowance spread evenly over their ends."""
        ends = 2 * len(self.passes)
        return self._trimmed(_AIM_SHARE * self.spare_m2 / self._tool.swath_m / ends)

    def _trimmed(self, cut_m: float) -> list[Pass]:
        """Return the passes with `cut_m` off each end, but for laps and those that would not keep a swath."""
        trimmed = []
        for work in self.passes:
            shorter = None
            if not work.closed and work.length_m > 2 * cut_m + self._tool.swath_m:
                shorter = work.between(cut_m, work.length_m - cut_m)
            trimmed.append(shorter or work)
        return trimmed

    def without_costliest_passes(self) -> list[Pass]:
        """Return the passes without those that take most time for their ground, as far as is allowed."""
        strips = np.array([self._tool.swept([work.points]) for work in self.passes])
        # Only a pass that fits the allowance can go, and long ones seldom do.
        candidates = np.flatnonzero(shapely.area(strips) < 2 * self.spare_m2)
        lost_m2 = self._lost_without_m2(candidates, strips)

        lines = np.array([work.line for work in self.passes])[candidates]
        seconds_per_m2 = self._cost.lanes_s(shapely.length(lines), 1) / np.maximum(lost_m2, 1e-9)
        from_edge_m = shapely.distance(self._ground.boundary, shapely.centroid(lines))
        priority = seconds_per_m2 * (1 - _EDGE_PREFERENCE * from_edge_m / from_edge_m.max(initial=1e-9))

        dropped = set()
        spare_m2 = self.spare_m2
        for candidate in np.argsort(-priority, kind="stable"):
            if lost_m2[candidate] <= spare_m2:
                dropped.add(candidates[candidate])
                spare_m2 -= lost_m2[candidate]
        return [work for index, work in enumerate(self.passes) if index not in dropped]

    def _lost_without_m2(self, candidates: np.ndarray, strips: np.ndarray) -> np.ndarray:
        """Estimate the ground that is lost with each candidate, given the strips that all passes sweep."""
        tree = shapely.STRtree(strips)
        lost_m2 = []
        for index in candidates:
            strip = strips[index]
            neighbours = np.setdiff1d(tree.query(strip), index)
            shared = shapely.union_all(shapely.intersection(strips[neighbours], strip))
            on_ground = strip.intersection(shapely.clip_by_rect(self._ground, *strip.bounds).buffer(0))
            # Two neighbours may both go, so what they share is reckoned half each.
            lost_m2.append(on_ground.area - on_ground.intersection(shared).area / 2)
        return np.array(lost_m2)
