"""Where to break a route for new batteries: route first, split second (Beasley, 1983; Prins, 2004).

This half works on estimates alone. `sorties.py` builds each sortie and times it exactly.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pipeline.vehicle.cost import Schedule
from pipeline.vehicle.polyline import SAME_PLACE_M, Chain

BREAKS_A_SORTIE = 60
"""Candidates on one battery, so the best split is missed by under 2% of a sortie."""
SHORTEST_STUB_M = 2.0
"""A break nearer than this to a point of the route moves onto it, so that curves are cut at their points."""
_OVERHEADS = 1.5
"""A sortie's ways out and home are guessed to take this many times the items before the first work."""
_NEARLY_FULL = 0.5


class Breaks(NamedTuple):
    """The places where work may stop and later resume. The first is its beginning, the last its end."""

    stop_m: np.ndarray
    resume_m: np.ndarray
    home_by_s: np.ndarray
    """On the unbroken route's clock, when the robot would be home if it stopped here."""
    leave_by_s: np.ndarray
    """On the same clock, when it would have to leave home to resume here."""
    files: np.ndarray
    """How many mission files the route has filled by here."""
    tanks: np.ndarray
    """How many tanks it has emptied."""

    def filled(self, here: int, there: np.ndarray) -> np.ndarray:
        """Estimate: the larger share that a sortie between breaks takes, of a file or of a tank."""
        files = self.files[there] - self.files[here] + _OVERHEADS * self.files[0]
        return np.maximum(files, self.tanks[there] - self.tanks[here])

    def ahead(self, here: int) -> tuple[np.ndarray, np.ndarray]:
        """The breaks that a sortie from here might end at, and its estimated seconds to each."""
        there = np.arange(here + 1, min(here + 3 * BREAKS_A_SORTIE, len(self.stop_m)))
        return there, self.home_by_s[there] - self.leave_by_s[here]


def find_breaks(
    chain: Chain,
    timed: Schedule,
    ways_s: Callable[[np.ndarray], Any],
    full_s: float,
    files: np.ndarray,
    tanks: np.ndarray,
) -> Breaks:
    """One break for each slot of time: between two passes if it can be, and as near home as can be.

    `ways_s` estimates the ways out to positions, and home from them. `files` and `tanks` have how many are
    used up by each point of the chain. Where those run out too, they count as time in the slots.
    """
    along_m, clock_s = timed.clock()
    begins_m, ends_m = chain.work_bounds_m
    slot_s = full_s / BREAKS_A_SORTIE
    used = files * (files[-1] > _NEARLY_FULL) + tanks
    spent_s = clock_s + np.interp(along_m, chain.along_m, used) * full_s
    at_m = np.interp(np.arange(0.0, spent_s[-1], slot_s), spent_s, along_m)
    nearest_m = chain.along_m[
        np.rint(np.interp(at_m, chain.along_m, np.arange(len(chain.along_m)))).astype(np.intp)
    ]
    at_m = np.unique(np.where(np.abs(at_m - nearest_m) < SHORTEST_STUB_M, nearest_m, at_m))
    leg = np.maximum(np.searchsorted(begins_m, at_m) - 1, 0)
    within_m = at_m[(at_m > begins_m[leg] + SHORTEST_STUB_M) & (at_m < ends_m[leg] - SHORTEST_STUB_M)]
    stop_m, resume_m = np.append(ends_m[:-1], within_m), np.append(begins_m[1:], within_m)
    slot = np.interp(stop_m - SAME_PLACE_M, along_m, spent_s) // slot_s
    order = np.lexsort((ways_s(stop_m)[1] + slot_s * (stop_m == resume_m), slot))
    chosen = order[np.unique(slot[order], return_index=True)[1]]
    stop_m, resume_m = (
        np.concatenate([begins_m[:1], each[chosen], ends_m[-1:]]) for each in (stop_m, resume_m)
    )
    stop_s, resume_s = np.interp([stop_m - SAME_PLACE_M, resume_m + SAME_PLACE_M], along_m, clock_s)
    return Breaks(
        stop_m,
        resume_m,
        stop_s + ways_s(stop_m)[1],
        resume_s - ways_s(resume_m)[0],
        np.interp(stop_m, chain.along_m, files),
        np.interp(stop_m, chain.along_m, tanks),
    )


def split(breaks: Breaks, first_s: float, full_s: float, swap_s: float) -> tuple[np.ndarray, int]:
    """The least time still needed after stopping at each break, and how many sorties the best split has."""
    to_go_s, sorties = np.zeros(len(breaks.stop_m)), np.zeros(len(breaks.stop_m), np.intp)
    for here in range(len(to_go_s) - 2, -1, -1):
        there, sortie_s = breaks.ahead(here)
        fits = (sortie_s <= (full_s if here else first_s)) & (breaks.filled(here, there) <= 1)
        fits[0] = True
        total_s = np.where(fits, sortie_s + to_go_s[there], np.inf)
        to_go_s[here], sorties[here] = swap_s + total_s.min(), 1 + sorties[there[total_s.argmin()]]
    return to_go_s, int(sorties[0])
