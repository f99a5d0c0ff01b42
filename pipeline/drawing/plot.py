"""Polygons, paths and points on matplotlib axes. Matplotlib is slow to load, so import this on use."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from pipeline.drawing.style import CLEARANCE, colour, label_point
from pipeline.geometry.shapes import polygons

UNREACHABLE: dict[str, Any] = {"facecolor": "#e4e4e4", "edgecolor": "#888888", "hatch": "////", "lw": 0}
IN_CLEARANCE: dict[str, Any] = {"facecolor": CLEARANCE, "linewidth": 0}
DONE: dict[str, Any] = {"facecolor": "#d9dfd2", "linewidth": 0}


def metric_axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, 6))[1]
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="east (m)", ylabel="north (m)")
    ax.margins(0.03)
    return ax


def fill(ax: Axes, shape: BaseGeometry, *, in_view: bool = True, **style: Any) -> None:
    rings = shapely.get_rings(shapely.orient_polygons(polygons(shape)))
    if not len(rings):
        return
    points, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
    # `add_patch` would walk every segment in Python to find the limits.
    ax.add_artist(PathPatch(Path(points, codes), **style))
    if in_view:
        ax.update_datalim(np.reshape(shape.bounds, (2, 2)))
        ax.autoscale_view()


def mark_starts(ax: Axes, starts: Sequence[tuple[float, float]], face: str = "white") -> None:
    if len(starts):
        ax.plot(*np.transpose(starts), "^", color="black", markerfacecolor=face, markersize=9, zorder=8)


def caption(ax: Axes, point: tuple[float, float], text: str) -> None:
    box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.85}
    ax.annotate(text, point, (8, 8), textcoords="offset points", size=8, bbox=box, zorder=9)


def numbered(ax: Axes, shapes: Iterable[BaseGeometry]) -> None:
    """Fill each shape in the colour of its place in the list, and put its number on it."""
    for index, shape in enumerate(shapes):
        if not shape.is_empty:
            fill(ax, shape, facecolor=(colour(index), 0.22), edgecolor="#555555", linewidth=0.5, zorder=1)
            badge = {"boxstyle": "circle,pad=0.25", "fc": "white", "ec": colour(index), "lw": 1.6}
            x, y = label_point(shape)
            ax.text(
                x, y, str(index + 1), ha="center", va="center", size=8, bbox=badge, zorder=7, clip_on=True
            )


def stroke(ax: Axes, paths: Sequence[np.ndarray], **style: Any) -> None:
    if paths:
        joined = np.vstack([part for path in paths for part in (path, [(np.nan, np.nan)])])
        ax.add_collection(LineCollection([joined], **{"zorder": 4, **style}), autolim=False)
        ax.update_datalim([np.nanmin(joined, axis=0), np.nanmax(joined, axis=0)])
        ax.autoscale_view()
