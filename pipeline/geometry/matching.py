"""Map matching: how far along a planned route each GPS fix of a logged track lies.

Taking the nearest point of the route will not do, because a route crosses itself, and a machine may stray
nearer to the next lane than to its own. So the route is chopped into short pieces, and each fix has its
nearest pieces as candidates. The Viterbi algorithm then picks one candidate for each fix, such that the
candidates are near their fixes and advance along the route as far as the machine moved (after Newson and
Krumm, 2009).
"""

import numpy as np
from scipy.spatial import KDTree

from pipeline.base.jit import kernel
from pipeline.geometry.scanlines import chopped, lengths, midpoints

_CANDIDATES = 24
"""Pieces tried for each fix: enough for a few lanes either side, and for ways out and home along them."""
_FIXES_AT_ONCE = 20_000
"""Candidates are found for this many fixes at a time, which bounds the temporary arrays."""
_STANDING_WEIGHT = 0.01
"""What a fix counts for when the machine has not moved. Moving the length of one piece adds 1."""
_JUMP_PIECES = 10.0
"""Leaving the route and joining it elsewhere costs as much as straying by this many pieces."""


def steps_m(points: np.ndarray) -> np.ndarray:
    """Return the distance to each of (n, 2) points from the one before it, and 0 for the first."""
    return np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T)


def matched_m(route: np.ndarray, track: np.ndarray, piece_m: float) -> np.ndarray:
    """Return how many metres along the (m, 2) route each fix of the (n, 2) track lies.

    `piece_m` is the length of the route's pieces, and should be about as far as the machine may stray.
    """
    pieces, _ = chopped(np.hstack([route[:-1], route[1:]]), piece_m)
    tree = KDTree(midpoints(pieces))
    blocks = [
        _candidates(pieces, tree, track[first : first + _FIXES_AT_ONCE])
        for first in range(0, len(track), _FIXES_AT_ONCE)
    ]
    along_m = np.vstack([along for along, _ in blocks])
    aside_m = np.vstack([aside for _, aside in blocks])

    # Each fix counts by the distance that it stands for, so that a long halt does not outweigh the rest.
    moved_m = steps_m(track)
    aside_m *= (moved_m / piece_m + _STANDING_WEIGHT)[:, None]
    chosen = _viterbi(along_m, aside_m, moved_m, _JUMP_PIECES * piece_m)
    return along_m[np.arange(len(track)), chosen]


def _candidates(pieces: np.ndarray, tree: KDTree, fixes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Project each fix on to each of its nearest pieces.

    Returns two (fixes, candidates) arrays: the metres along the route, and the metres away from it.
    """
    count = min(_CANDIDATES, len(pieces))
    _, near = tree.query(fixes, range(1, count + 1))
    lengths_m = lengths(pieces)
    starts = _as_complex(pieces[:, :2])
    ends = _as_complex(pieces[:, 2:])

    piece_vector = (ends - starts)[near]
    to_fix = _as_complex(fixes)[:, None] - starts[near]
    dot = (to_fix * piece_vector.conj()).real
    fraction = (dot / np.maximum(lengths_m[near] ** 2, 1e-12)).clip(0, 1)

    along_m = np.cumsum(lengths_m)[near] - (1 - fraction) * lengths_m[near]
    aside_m = np.abs(to_fix - fraction * piece_vector)
    return along_m, aside_m


def _as_complex(points: np.ndarray) -> np.ndarray:
    return points @ (1, 1j)


@kernel
def _viterbi(along_m: np.ndarray, aside_m: np.ndarray, moved_m: np.ndarray, jump_m: float) -> np.ndarray:
    """Return the index of each fix's candidate in the cheapest sequence of candidates.

    A candidate costs its `aside_m`. Going from one candidate to the next costs the difference between the
    advance along the route and the distance that the machine moved, but at most `jump_m`.
    """
    fixes, candidates = along_m.shape
    costs = aside_m.copy()
    best_previous = np.zeros(along_m.shape, np.int8)
    for fix in range(1, fixes):
        for current in range(candidates):
            least = np.inf
            for previous in range(candidates):
                advance_m = along_m[fix, current] - along_m[fix - 1, previous]
                cost = costs[fix - 1, previous] + min(abs(advance_m - moved_m[fix]), jump_m)
                if cost < least:
                    least = cost
                    best_previous[fix, current] = previous
            costs[fix, current] += least

    chosen = np.zeros(fixes, np.int64)
    chosen[-1] = costs[-1].argmin()
    for fix in range(fixes - 1, 0, -1):
        chosen[fix - 1] = best_previous[fix, chosen[fix]]
    return chosen
