"""Where along a route each fix of a track lies: map matching by Viterbi (after Newson and Krumm, 2009).

The nearest place will not do: a route crosses itself, and a machine may stray nearer to the next lane.
"""

import numpy as np
from scipy.spatial import KDTree

from pipeline.base.jit import kernel
from pipeline.geometry.scanlines import chopped, lengths, midpoints

_CANDIDATES = 24
_JUMP_PIECES = 10.0
"""Leaving the route and joining it elsewhere costs as much as straying by this many pieces."""


def steps_m(points: np.ndarray) -> np.ndarray:
    """To each point from the one before it."""
    return np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)


def matched_m(route: np.ndarray, track: np.ndarray, piece_m: float) -> np.ndarray:
    """Metres along the (n, 2) route. `piece_m` is about as far as the machine may stray."""
    pieces = chopped(np.hstack([route[:-1], route[1:]]), piece_m)[0]
    begins_m, sizes_m = np.cumsum(lengths(pieces)) - lengths(pieces), lengths(pieces)
    near = KDTree(midpoints(pieces)).query(track, range(1, min(_CANDIDATES, len(pieces)) + 1))[1]
    tails, heads = (pieces[:, at : at + 2] @ (1, 1j) for at in (0, 2))
    along, offsets = (heads - tails)[near], (track @ (1, 1j))[:, None] - tails[near]
    share = ((offsets * along.conj()).real / np.maximum(sizes_m[near] ** 2, 1e-12)).clip(0, 1)
    at_m, moved_m = begins_m[near] + share * sizes_m[near], steps_m(track)
    # Each fix counts by the way that it stands for, so that a long halt does not outweigh the rest.
    aside_m = np.abs(offsets - share * along) * (moved_m / piece_m + 0.01)[:, None]
    return at_m[np.arange(len(track)), _likeliest(at_m, aside_m, moved_m, _JUMP_PIECES * piece_m)]


@kernel
def _likeliest(at_m: np.ndarray, aside_m: np.ndarray, moved_m: np.ndarray, jump_m: float) -> np.ndarray:
    """Each fix's candidate, such that they lie near and advance as the track does."""
    costs, before = aside_m.copy(), np.zeros(at_m.shape, np.int8)
    for fix in range(1, len(at_m)):
        for here in range(at_m.shape[1]):
            least = np.inf
            for there in range(at_m.shape[1]):
                cost = costs[fix - 1, there] + min(
                    abs(at_m[fix, here] - at_m[fix - 1, there] - moved_m[fix]), jump_m
                )
                if cost < least:
                    least, before[fix, here] = cost, there
            costs[fix, here] += least
    chosen = np.zeros(len(at_m), np.int64)
    chosen[-1] = costs[-1].argmin()
    for fix in range(len(at_m) - 1, 0, -1):
        chosen[fix - 1] = before[fix, chosen[fix]]
    return chosen
