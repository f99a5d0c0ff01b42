"""Where parallel lines meet a shape. `u` runs along the lines and `v` across them."""

from typing import Any

import numpy as np


def rotated(points: np.ndarray, angle_rad: float) -> np.ndarray:
    """Points, or rows of several points, in axes turned anticlockwise by the angle."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y = points[..., 0::2], points[..., 1::2]
    turned = np.empty(points.shape)
    turned[..., 0::2] = x * cos + y * sin
    turned[..., 1::2] = y * cos - x * sin
    return turned


def expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For items repeated by `counts`: each copy's item, and its rank among that item's copies."""
    item = np.repeat(np.arange(len(counts)), counts)
    return item, np.arange(len(item)) - (np.cumsum(counts) - counts)[item]


def crossings(edges_uv: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edge, level and u of every crossing with the sorted `levels` of v, by level and then u."""
    u0, v0, u1, v1 = edges_uv.T
    edge, level = within(levels, np.minimum(v0, v1), np.maximum(v0, v1))
    u = u0[edge] + (levels[level] - v0[edge]) / (v1[edge] - v0[edge]) * (u1[edge] - u0[edge])
    order = np.lexsort((u, level))
    return edge[order], level[order], u[order]


def spans(edges_uv: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The level, first u and last u of every stretch inside the rings that the edges form."""
    _, level, u = crossings(edges_uv, levels)
    return level[0::2], u[0::2], u[1::2]


def chopped(edges: np.ndarray, step_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Cut segments into equal parts no longer than the step. Returns the parts and each one's segment."""
    along = edges[:, 2:] - edges[:, :2]
    counts = np.maximum(np.ceil(np.hypot(*along.T) / step_m), 1).astype(np.intp)
    edge, rank = expand(counts)
    step = along[edge] / counts[edge, None]
    start = edges[edge, :2] + step * rank[:, None]
    return np.hstack([start, start + step]), edge


def turned_rad(headings: np.ndarray) -> np.ndarray:
    """How far each heading lies from the one before, the short way round."""
    return np.abs((np.diff(headings, prepend=headings[:1]) + np.pi) % (2 * np.pi) - np.pi)


def headings_of(edges: np.ndarray) -> np.ndarray:
    return np.arctan2(edges[:, 3] - edges[:, 1], edges[:, 2] - edges[:, 0])


def midpoints(edges: np.ndarray) -> np.ndarray:
    return (edges[:, :2] + edges[:, 2:]) / 2


def lengths(edges: np.ndarray) -> np.ndarray:
    return np.hypot(edges[:, 2] - edges[:, 0], edges[:, 3] - edges[:, 1])


def pair_key(major: Any, minor: Any) -> np.ndarray:
    """Pairs as one array that sorts, compares and searches by `major` and then `minor`.

    Numpy orders complex numbers that way, and packing two floats into one would lose digits.
    """
    return major + 1j * minor


def merged(line: np.ndarray, first: np.ndarray, last: np.ndarray, gap: float) -> tuple[np.ndarray, ...]:
    """Stretches of numbered lines, sorted, with those on one line no more than `gap` apart joined."""
    order = np.lexsort((first, line))
    line, first, reached = line[order], first[order], np.maximum.accumulate(pair_key(line, last)[order])
    opens = pair_key(line, first - gap - 1e-6) > np.append(-1, reached[:-1])
    return line[opens], first[opens], reached[np.roll(opens, -1)].imag


def within(keys: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a range from `low` to `high` and one of the sorted keys in it, as two indices."""
    first = np.searchsorted(keys, low)
    item, rank = expand(np.maximum(np.searchsorted(keys, high) - first, 0))
    return item, first[item] + rank
