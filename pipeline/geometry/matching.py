"""Where along a route each fix of a track lies: map matching by Viterbi (after Newson and Krumm, 2009).

The nearest place will not do: a route crosses itself, and a machine may stray nearer to the next lane.
"""

import numpy as np
from scipy.spatial import KDTree

from pipeline.base.jit import kernel
from pipeline.geometry.scanlines import chopped, lengths, midpoints

_CANDIDATES = 24
"""Enough for a few lanes either side, and for ways out and home that lie on them."""
_CHUNK, _STANDING_WEIGHT = 20_000, 0.01
_JUMP_PIECES = 10.0
"""Leaving the route and joining it elsewhere costs as much as straying by this many pieces."""


def steps_m(points: np.ndarray) -> np.ndarray:
    """To each point from the one before it."""
    return np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)


def matched_m(route: np.ndarray, track: np.ndarray, piece_m: float) -> np.ndarray:
    """Metres along the (n, 2) route. `piece_m` is about as far as the machine may stray."""
    pieces = chopped(np.hstack([route[:-1], route[1:]]), piece_m)[0]
    tree, moved_m = KDTree(midpoints(pieces)), steps_m(track)
    found = [_candidates(pieces, tree, track[at : at + _CHUNK]) for at in range(0, len(track), _CHUNK)]
    at_m, aside_m = map(np.vstack, zip(*found, strict=True))
    # Each fix counts by the way that it stands for, so that a long halt does not outweigh the rest.
    aside_m *= (moved_m / piece_m + _STANDING_WEIGHT)[:, None]
    return at_m[np.arange(len(track)), _likeliest(at_m, aside_m, moved_m, _JUMP_PIECES * piece_m)]


def _candidates(pieces: np.ndarray, tree: KDTree, fixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Metres along the route and away from it, on each of a fix's nearest pieces."""
    near, sizes_m = tree.query(fixes, range(1, min(_CANDIDATES, len(pieces)) + 1))[1], lengths(pieces)
    tails, heads = (pieces[:, at : at + 2] @ (1, 1j) for at in (0, 2))
    along, offsets = (heads - tails)[near], (fixes @ (1, 1j))[:, None] - tails[near]
    share = ((offsets * along.conj()).real / np.maximum(sizes_m[near] ** 2, 1e-12)).clip(0, 1)
    return np.cumsum(sizes_m)[near] - (1 - share) * sizes_m[near], np.abs(offsets - share * along)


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
