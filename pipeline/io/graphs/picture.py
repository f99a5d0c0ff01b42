"""Draw the parts of a layer, or of a graph whose vertices have coordinates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from scipy import sparse

from pipeline.drawing.style import colour
from pipeline.io.graphs.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from tamp_core import Partition

LEGEND_PARTS = 20
"""With more parts than this, the picture has no legend."""
_LEAST_FILL_FOR_OUTLINES = 0.05
"""Features that fill less of their bounding box are specks at this scale, which white outlines would hide."""
_CUT_EDGE_COLOUR = "#cccccc"


def draw_parts(network: Network, result: Partition, ax: Axes) -> None:
    """Draw each feature or vertex in the colour of its part, under the partition's summary."""
    part_colours = np.array([colour(part) for part in range(len(result.loads))])
    colours = part_colours[result.labels]
    if network.shapes is not None:
        _draw_features(network.shapes, colours, ax)
    elif network.points is not None:
        _draw_graph(network.adjacency, network.points, result.labels, colours, ax)
    ax.set_aspect("equal")
    ax.set_title(result.summary(), loc="left", fontsize=8)
    if len(result.loads) <= LEGEND_PARTS:
        _draw_legend(result, ax)


def _draw_features(shapes: np.ndarray, colours: np.ndarray, ax: Axes) -> None:
    features = geopandas.GeoSeries(shapes)
    west, south, east, north = features.total_bounds
    box_area_m2 = (east - west) * (north - south)
    if features.area.sum() > _LEAST_FILL_FOR_OUTLINES * box_area_m2:
        outline_width = min(0.6, 15 / len(features) ** 0.5)  # Outlines thin as the features get more.
        features.plot(ax=ax, color=colours, edgecolor="white", linewidth=outline_width)
    else:
        features.plot(ax=ax, color=colours, edgecolor=colours, linewidth=1.3)
    ax.set(xlabel="east (m)", ylabel="north (m)")


def _draw_graph(
    adjacency: sparse.csr_array, points: np.ndarray, labels: np.ndarray, colours: np.ndarray, ax: Axes
) -> None:
    """Draw vertices as dots and edges as lines. An edge between two parts is grey."""
    tails, heads = sparse.triu(adjacency).tocoo().coords
    segments = list(np.stack([points[tails], points[heads]], axis=1))
    edge_colours = np.where(labels[tails] == labels[heads], colours[tails], _CUT_EDGE_COLOUR)
    ax.add_collection(LineCollection(segments, colors=edge_colours.tolist()))
    x, y = points.T
    dot_area = min(30, 5000 / len(points))  # Dots shrink as the vertices get more.
    ax.scatter(x, y, c=colours, s=dot_area, linewidths=0, zorder=3)


def _draw_legend(result: Partition, ax: Axes) -> None:
    keys = [Patch(color=colour(part), label=f"{part}: {load:,.7g}") for part, load in enumerate(result.loads)]
    ax.legend(
        handles=keys, title="part: load", loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=7
    )
