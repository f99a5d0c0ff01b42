"""Pictures of a site, its regions and its plan, with matplotlib."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from pipeline.regions import Region
from pipeline.report.style import MISSED, OBSTACLE, colour, duration, label_point, shortened
from pipeline.shapes import polygons
from pipeline.site import Site

if TYPE_CHECKING:
    from pipeline.check import Verdict
    from pipeline.plan_result import Plan

__all__ = ["draw_plan", "draw_regions", "draw_site"]

LEGEND_ROBOTS = 24
_UNREACHABLE: dict[str, Any] = {
    "facecolor": "#e4e4e4",
    "edgecolor": "#888888",
    "hatch": "////",
    "linewidth": 0,
}
_DONE: dict[str, Any] = {"facecolor": "#d9dfd2", "linewidth": 0}


def draw_site(site: Site, ax: Axes | None = None) -> Axes:
    """Draw the area, its obstacles and its starts, in metres, on `ax` or on a new figure."""
    ax = _axes(ax)
    _fill(ax, site.outline, facecolor="#f7f7f2", edgecolor="#222222", linewidth=0.9, zorder=0)
    _fill(ax, site.obstacles, facecolor=OBSTACLE, linewidth=0, zorder=3, in_view=False)
    _mark_starts(ax, site.starts)
    return ax


def draw_regions(regions: Iterable[Region], site: Site | None = None, ax: Axes | None = None) -> Axes:
    """Draw each robot's ground in its colour and with its number, over `site` if that is given."""
    ax = _axes(ax) if site is None else draw_site(site, ax)
    for index, region in enumerate(regions):
        if region.shape.is_empty:
            continue
        _fill(ax, region.shape, facecolor=(colour(index), 0.22), edgecolor="#555555", linewidth=0.5, zorder=1)
        badge = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": colour(index), "lw": 1.6}
        x, y = label_point(region.shape)
        ax.text(x, y, str(index + 1), ha="center", va="center", size=8, bbox=badge, zorder=7, clip_on=True)
    return ax


def draw_plan(plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw the regions and routes: work in full lines, turns in thin ones and transit in dashes."""
    ax = draw_regions(plan.regions, plan.site, ax)
    _fill(ax, plan.done, zorder=1.5, **_DONE)
    _fill(ax, plan.unreachable, zorder=1.5, **_UNREACHABLE)
    west, south, east, north = plan.site.outline.bounds
    for index, route in enumerate(plan.routes):
        # Lines stay thinner than the gaps between them, so that dense lanes do not become a blot.
        width = float(np.clip(200 * route.robot.swath_m / max(east - west, north - south), 0.15, 1.3))
        widths = {"work": width, "turn": width * 0.6, "transit": max(width * 0.7, 0.5)}
        for kind, line_width in widths.items():
            if paths := [leg.points for leg in route.legs() if leg.kind == kind]:
                joined = np.vstack([part for path in paths for part in (path, [(np.nan, np.nan)])])
                lines = LineCollection([joined], colors=colour(index), linewidths=line_width, zorder=4)
                lines.set_linestyle("--" if kind == "transit" else "-")
                ax.add_collection(lines, autolim=False)
                ax.update_datalim([np.nanmin(joined, axis=0), np.nanmax(joined, axis=0)])
    _mark_starts(ax, [route.robot.start for route in plan.routes if route.robot.start is not None])
    ax.autoscale_view()
    return ax


def map_png(plan: Plan, verdict: Verdict) -> bytes:
    """The picture in a plan folder: `draw_plan` with the missed ground, a title and a legend."""
    west, south, east, north = plan.site.outline.bounds
    height_in = float(np.clip(8.2 * (north - south) / (east - west) + 1.1, 5.5, 10))
    figure = Figure((11.5, height_in), dpi=130)
    ax = draw_plan(plan, figure.add_axes((0.075, 0.55 / height_in, 0.69, 1 - 1.05 / height_in)))
    _fill(ax, verdict.missed, facecolor=MISSED, linewidth=0, zorder=5)
    title = (
        f"{shortened(plan.site.name, 40)}: {plan.site.free.area / 1e4:,.2f} ha, "
        f"{verdict.coverage:.2%} covered in {duration(plan.makespan_s)}"
    )
    ax.set_title(title, loc="left", parse_math=False, y=1.0)
    keys: list[tuple[Any, str]] = [
        (Patch(color=colour(i)), f"{i + 1}  {shortened(route.robot.name, 16)}, {duration(plan.times_s[i])}")
        for i, route in enumerate(plan.routes[:LEGEND_ROBOTS])
    ]
    if len(plan.routes) > LEGEND_ROBOTS:
        keys.append((Patch(color="none"), f"and {len(plan.routes) - LEGEND_ROBOTS} more"))
    keys.append((Line2D([], [], color="#555555", linestyle="--", linewidth=1), "transit"))
    if any(route.robot.start is not None for route in plan.routes):
        keys.append((Line2D([], [], color="black", marker="^", mfc="white", linestyle=""), "start"))
    for shape, key, label in (
        (plan.site.obstacles, Patch(color=OBSTACLE), "obstacle"),
        (verdict.missed, Patch(color=MISSED), "missed"),
        (plan.unreachable, Patch(**_UNREACHABLE), "unreachable"),
        (plan.done, Patch(**_DONE), "done before"),
    ):
        if not shape.is_empty:
            keys.append((key, label))
    handles, labels = zip(*keys, strict=True)
    legend = ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8)
    for text in legend.get_texts():
        text.set_parse_math(False)
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # The report shows any script; the font here cannot.
        figure.savefig(buffer := io.BytesIO(), format="png", metadata={"Software": None})
    return buffer.getvalue()


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, 6))[1]
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="east (m)", ylabel="north (m)")
    ax.margins(0.03)
    return ax


def _fill(ax: Axes, shape: BaseGeometry, *, in_view: bool = True, **style: Any) -> None:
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


def _mark_starts(ax: Axes, starts: Sequence[tuple[float, float]]) -> None:
    if len(starts):
        ax.plot(*np.transpose(starts), "^", color="black", markerfacecolor="white", markersize=9, zorder=8)
