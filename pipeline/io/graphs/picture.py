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


def draw_parts(network: Network, result: Partition, ax: Axes) -> None:
    colours = np.array([colour(part) for part in range(len(result.loads))])[result.labels]
    if network.shapes is not None:
        shapes = geopandas.GeoSeries(network.shapes)
        # White outlines would hide parcels that are specks at this scale.
        if shapes.area.sum() > 0.05 * np.prod(np.ptp(shapes.total_bounds.reshape(2, 2), axis=0)):
            shapes.plot(ax=ax, color=colours, edgecolor="white", linewidth=min(0.6, 15 / len(shapes) ** 0.5))
        else:
            shapes.plot(ax=ax, color=colours, edgecolor=colours, linewidth=1.3)
        ax.set(xlabel="east (m)", ylabel="north (m)")
    elif network.points is not None:
        first, second = sparse.triu(network.adjacency).tocoo().coords
        inside = result.labels[first] == result.labels[second]
        segments = list(np.stack([network.points[first], network.points[second]], axis=1))
        ax.add_collection(
            LineCollection(segments, colors=np.where(inside, colours[first], "#cccccc").tolist())
        )
        x, y = network.points.T
        ax.scatter(x, y, c=colours, s=min(30, 5000 / len(colours)), linewidths=0, zorder=3)
    ax.set_aspect("equal")
    ax.set_title(result.summary(), loc="left", fontsize=8)
    keys = [Patch(color=colour(part), label=f"{part}: {load:,.7g}") for part, load in enumerate(result.loads)]
    if len(keys) <= LEGEND_PARTS:
        ax.legend(
            handles=keys,
            title="part: load",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=7,
        )
