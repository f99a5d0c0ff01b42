"""Where robots may drive beside the area, and where they must stay: paths and fences."""

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import count, format_area
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.geometry.tolerances import CRUMB_M2
from pipeline.io.read.crs import to_frame
from pipeline.io.read.layer import Layer, simple_parts
from pipeline.io.read.repair import blocked_by, ground_of, merged, metres_in, valid_polygons, widened
from pipeline.model.site import Site

_WIRE_M = 0.05
"""Half the thickness of a fence that is only a line."""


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
