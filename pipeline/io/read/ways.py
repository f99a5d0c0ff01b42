"""Where robots may drive, where they must stay and what they follow: paths, fences and lines."""

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import count, format_area
from pipeline.geometry.shapes import offset, polygonal, polygons, without_holes
from pipeline.geometry.tolerances import CRUMB_M2
from pipeline.io.files.text import as_key
from pipeline.io.read.choose import enclosing_rank
from pipeline.io.read.crs import to_frame
from pipeline.io.read.layer import Layer, simple_parts
from pipeline.io.read.repair import blocked_by, ground_of, merged, metres_in, valid_polygons, widened
from pipeline.io.read.roles import CORRIDOR, roles
from pipeline.model.site import Site

_WIRE_M = 0.05
"""Half the thickness of a fence that is only a line."""
_STRAIGHT_M = 0.05
_NEAR_M = 100.0
"""An AB line farther from the area belongs to another field of the file."""


def as_corridors(layer: Layer, width_m: float | None) -> Layer:
    """With a `corridor_width`, open lines are corridors, and those that have no width get it."""
    role = roles(layer)
    if not (width_m and (lines := (role == CORRIDOR) | (enclosing_rank(layer) == 1)).any()):
        return layer
    widths_m = np.nan_to_num(metres_in(layer, "width"), nan=width_m)
    columns = {key: cells for key, cells in layer.columns.items() if as_key(key) not in ("role", "width")}
    return replace(layer, columns=columns | {"role": np.where(lines, CORRIDOR, role), "width": widths_m})


def with_corridors(site: Site, areas: list[Layer]) -> Site:
    centres, widths_m = [], []
    for layer in (each.take(roles(each) == CORRIDOR) for each in areas):
        parts, rows = simple_parts(to_frame(layer, site.frame))
        is_line = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)
        centres += [*shapely.remove_repeated_points(parts[is_line])]
        widths_m += metres_in(layer, "width")[rows[is_line]].tolist()
    return replace(site, corridors=shapely.MultiLineString(centres), corridor_widths_m=tuple(widths_m))


def with_ab_lines(site: Site, layers: list[Layer], notes: list[str]) -> Site:
    straight = []
    for layer in layers:
        parts = simple_parts(to_frame(layer, site.frame))[0]
        parts = shapely.simplify(parts[shapely.dwithin(site.outline, parts, _NEAR_M)], _STRAIGHT_M)
        good = (shapely.get_num_points(parts) == 2) & (shapely.length(parts) > _STRAIGHT_M)
        straight += [*parts[good]]
        if not good.all():
            notes.append(f"{layer.source} has {count(int((~good).sum()), 'ab_line')} not straight, left out.")
    if len(straight) > len(polygons(site.outline)):
        notes.append(f"{layers[0].source} has {len(straight)} AB lines. Each field takes its first.")
    return replace(site, ab_lines=shapely.MultiLineString(straight))


def with_margin(site: Site, margin_m: float) -> Site:
    """The area grown outwards, as far as the fence."""
    if not margin_m:
        return site
    filled = without_holes(site.outline)
    grown = without_holes(offset(filled, margin_m))
    grown = grown if site.fence.is_empty else grown.intersection(site.fence)
    widths_m = tuple(width_m + 2 * margin_m for width_m in site.corridor_widths_m)
    outline = polygonal(grown.difference(filled.difference(site.outline)), CRUMB_M2)
    return replace(site, outline=outline, corridor_widths_m=widths_m)


def with_paths(site: Site, layers: list[Layer], solid: list[BaseGeometry], notes: list[str]) -> Site:
    """The site with these paths. They run over holes in its area, and never over the `solid` obstacles."""
    found = [*shapely.get_parts(site.paths)]
    for layer in layers:
        parts, rows = simple_parts(to_frame(layer, site.frame))
        dimensions, widths_m = shapely.get_dimensions(parts), metres_in(layer, "width")[rows]
        if points := int((dimensions == 0).sum()):
            notes.append(
                f"{layer.source} has {count(points, 'point')} marked as a path. Draw a line or polygon."
            )
        wide = (dimensions == 1) & ~np.isnan(widths_m)
        found += [*valid_polygons(parts[dimensions == 2], layer.source, notes, as_obstacle=False)]
        found += [*widened(parts[wide], widths_m[wide], "square"), *parts[(dimensions == 1) & ~wide]]
    if not found:
        return site
    surfaces = merged(found)
    # A path that pokes into a field takes nothing from it. One within it is ground for driving only.
    inner = polygons(found)[shapely.covers(site.outline, polygons(found))]
    drive_only = merged([*inner, site.obstacles.intersection(surfaces)])
    return replace(
        site,
        outline=polygonal(site.outline.difference(drive_only), CRUMB_M2),
        obstacles=merged([*solid, site.obstacles.difference(surfaces)]),
        paths=shapely.GeometryCollection([*polygons(surfaces), *(each for each in found if not each.area)]),
    )


def with_fences(site: Site, layers: list[Layer], notes: list[str]) -> Site:
    """The site within the fences that close, and with those that do not as walls."""
    rings: list[BaseGeometry] = []
    for layer in layers:
        shapes = to_frame(layer, site.frame)
        parts, rows = simple_parts(shapes)
        closes = (shapely.get_dimensions(parts) == 2) | (
            (shapely.length(parts) > 0) & shapely.is_closed(parts)
        )
        if closes.any():
            rings += [*ground_of(layer.take(rows[closes]), parts[closes], [], chosen=True)]
        if not closes.all():
            walls = blocked_by(layer.take(rows[~closes]), parts[~closes], _WIRE_M, notes)
            site = replace(site, obstacles=merged([site.obstacles, *walls]))
    if not rings:
        return site
    fence = merged(rings) if site.fence.is_empty else polygonal(site.fence.intersection(merged(rings)))
    inside = polygonal(site.outline.intersection(fence), CRUMB_M2)
    if inside.is_empty:
        raise InputError(
            f"All of the area lies outside the fence in {layers[0].source}. Robots stay inside a fence: "
            "move it, or give it the role obstacle to keep them out of it."
        )
    if (lost_m2 := site.outline.area - inside.area) < CRUMB_M2:
        return replace(site, fence=fence)
    notes.append(
        f"{format_area(lost_m2)} of the area lie beyond the fence in {layers[0].source}, and are left out. "
        "Robots stay inside a fence; the role obstacle keeps them out of a shape."
    )
    return replace(site, outline=inside, fence=fence)
