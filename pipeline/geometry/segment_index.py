"""A spatial hash of segments, which compiled code can walk."""

from typing import NamedTuple

import numpy as np

from pipeline.geometry.scanlines import chopped, expand


class SegmentIndex(NamedTuple):
    """Segments, filed under the squares of a grid that they come near. Square s is column x rows + row."""

    segments: np.ndarray
    first: np.ndarray
    """Square s holds `segments[first[s]:first[s + 1]]`; a segment stands once for each of its squares."""
    west_m: float
    south_m: float
    step_m: float
    columns: int
    rows: int


def index_segments(segments: np.ndarray, step_m: float, reach_m: float = 1e-6) -> SegmentIndex:
    """File the (n, 4) sides of closed rings under every square that is within `reach_m` of them."""
    origin = segments[:, :2].min(axis=0) - reach_m - step_m / 2
    columns, rows = ((segments[:, :2].max(axis=0) + reach_m - origin) // step_m + 2).astype(int).tolist()
    parts, segment = chopped(segments, step_m / 2)
    low = ((np.minimum(parts[:, :2], parts[:, 2:]) - reach_m - origin) // step_m).astype(np.int64)
    size = ((np.maximum(parts[:, :2], parts[:, 2:]) + reach_m - origin) // step_m).astype(np.int64) - low + 1
    part, rank = expand(size.prod(axis=1))
    column, row = low[part].T + np.divmod(rank, size[part, 1])
    square, segment = np.divmod(
        np.unique((column * rows + row) * len(segments) + segment[part]), len(segments)
    )
    first = np.searchsorted(square, np.arange(columns * rows + 1))
    return SegmentIndex(
        segments[segment], first, float(origin[0]), float(origin[1]), float(step_m), columns, rows
    )
