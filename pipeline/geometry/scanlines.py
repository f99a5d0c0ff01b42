"""Where parallel scan lines meet a shape, and the array helpers for segments that this needs.

Shapes are first rotated so that `u` runs along the scan lines and `v` across them. A level is the `v` of one
line. Edges and segments are rows of (x0, y0, x1, y1), or of (u0, v0, u1, v1) once rotated.
"""

from typing import Any

import numpy as np


def rotated(points: np.ndarray, angle_rad: float) -> np.ndarray:
    """Express points in axes that are turned anticlockwise by the angle. A row may hold several points."""
    cos = np.cos(angle_rad)
    sin = np.sin(angle_rad)
    x = points[..., 0::2]
    y = points[..., 1::2]
    turned = np.empty(points.shape)
    turned[..., 0::2] = x * cos + y * sin
    turned[..., 1::2] = y * cos - x * sin
    return turned


def crossings(edges_uv: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find where edges cross the scan lines at the sorted `levels`.

    Returns the index of the edge, the index of the level and the u of each crossing, sorted by level and then
    by u. An edge includes its lower end but not its upper one, so a ring crosses a line an even number of
    times.
    """
    u0, v0, u1, v1 = edges_uv.T
    edge, level = within(levels, np.minimum(v0, v1), np.maximum(v0, v1))
    fraction = (levels[level] - v0[edge]) / (v1[edge] - v0[edge])
    u = u0[edge] + fraction * (u1[edge] - u0[edge])
    order = np.lexsort((u, level))
    return edge[order], level[order], u[order]


def spans(edges_uv: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the stretches of the scan lines that lie inside the rings that the edges form.

    Returns the index of the level, the first u and the last u of each stretch.
    """
    _, level, u = crossings(edges_uv, levels)
    return level[0::2], u[0::2], u[1::2]


def merged(line: np.ndarray, first: np.ndarray, last: np.ndarray, gap: float) -> tuple[np.ndarray, ...]:
    """Join the stretches of each numbered line that overlap or are no more than `gap` apart.

    Stretch i runs along line `line[i]` from `first[i]` to `last[i]`. Returns the same three arrays for the
    joined stretches, sorted by line and then by position.
    """
    order = np.lexsort((first, line))
    # How far the stretches up to each one have reached, as a (line, position) key.
    reached = np.maximum.accumulate(pair_key(line, last)[order])
    reached_before = np.append(-1, reached[:-1])
    line = line[order]
    first = first[order]
    begins_group = pair_key(line, first - gap - 1e-6) > reached_before
    ends_group = np.roll(begins_group, -1)
    return line[begins_group], first[begins_group], reached[ends_group].imag


def chopped(edges: np.ndarray, step_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Cut each edge into equal parts no longer than the step. Returns the parts, and the edge of each."""
    vectors = edges[:, 2:] - edges[:, :2]
    counts = np.maximum(np.ceil(np.hypot(*vectors.T) / step_m), 1).astype(np.intp)
    edge, rank = expand(counts)
    step = vectors[edge] / counts[edge, None]
    start = edges[edge, :2] + step * rank[:, None]
    return np.hstack([start, start + step]), edge


def turned_rad(headings: np.ndarray) -> np.ndarray:
    """Return the angle between each heading and the one before, the short way round. The first is 0."""
    change_rad = np.diff(headings, prepend=headings[:1])
    return np.abs((change_rad + np.pi) % (2 * np.pi) - np.pi)


def headings_of(edges: np.ndarray) -> np.ndarray:
    """Return the direction of each edge, in radians anticlockwise from east."""
    return np.arctan2(edges[:, 3] - edges[:, 1], edges[:, 2] - edges[:, 0])


def midpoints(edges: np.ndarray) -> np.ndarray:
    return (edges[:, :2] + edges[:, 2:]) / 2


def lengths(edges: np.ndarray) -> np.ndarray:
    return np.hypot(edges[:, 2] - edges[:, 0], edges[:, 3] - edges[:, 1])


def expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Repeat item i `counts[i]` times. Returns each copy's item, and its rank among that item's copies.

    For example, the counts [2, 0, 3] give the items [0, 0, 2, 2, 2] and the ranks [0, 1, 0, 1, 2].
    """
    item = np.repeat(np.arange(len(counts)), counts)
    first_copy = np.cumsum(counts) - counts
    return item, np.arange(len(item)) - first_copy[item]


def within(keys: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the sorted `keys` that lie in each range from `low` up to, but not including, `high`.

    Returns the index of the range and the index of the key, for every such pair.
    """
    first_key = np.searchsorted(keys, low)
    counts = np.maximum(np.searchsorted(keys, high) - first_key, 0)
    which_range, rank = expand(counts)
    return which_range, first_key[which_range] + rank


def pair_key(major: Any, minor: Any) -> np.ndarray:
    """Pack pairs of numbers into one array that sorts, compares and searches by `major` and then `minor`.

    Numpy orders complex numbers that way, whereas packing two floats into one would lose digits.
    """
    return major + 1j * minor
