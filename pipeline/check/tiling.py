"""Promises 1 and 2: the regions tile the free space, each in one piece."""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.check.verdict import Fault
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.geometry.tolerances import CRUMB_M2, HAIR_M
from pipeline.model.plan import Plan


def _substantial(shape: BaseGeometry) -> BaseGeometry:
    """`shape` without the slivers that rounding leaves."""
    parts = polygons(shape, CRUMB_M2)
    wide = shapely.area(parts) > HAIR_M * shapely.length(parts)
    # A real gap may have long hairlines attached, which hide it from the ratio above.
    wide[~wide] = shapely.area(shapely.buffer(parts[~wide], -HAIR_M, quad_segs=1)) > CRUMB_M2
    return polygonal(parts[wide])


def region_faults(plan: Plan, drivable: BaseGeometry) -> Iterator[Fault]:
    names = [f"the region of {region.robot.name!r}" for region in plan.regions]
    names += ["the unreachable ground", "the ground done before"]
    shapes = np.array([*(region.shape for region in plan.regions), plan.unreachable, plan.done], object)
    for index in np.flatnonzero(~shapely.is_valid(shapes)):
        reason = shapely.is_valid_reason(shapes[index]).split("[")[0].lower()
        shapes[index] = polygonal(shapely.make_valid(shapes[index]))
        yield Fault(1, f"Not a valid polygon: {names[index]} ({reason}).", shapes[index])

    # Ground that was done may lie under a region, and outside the free space since an obstacle appeared.
    owned, done = shapes[:-1], shapes[-1]
    for a, b in shapely.STRtree(owned).query(owned).T:
        if a < b and not (both := _substantial(owned[a].intersection(owned[b]))).is_empty:
            yield Fault(1, f"{both.area:,.2f} m² are in both {names[a]} and {names[b]}.", both)
    tiled = shapely.union_all(owned)
    if not (gap := _substantial(polygonal(plan.site.free.difference(tiled)).difference(done))).is_empty:
        yield Fault(1, f"{gap.area:,.2f} m² of free ground are in no region.", gap)
    if not (extra := _substantial(tiled.difference(plan.site.free))).is_empty:
        yield Fault(1, f"{extra.area:,.2f} m² of the regions are not free ground.", extra)
    if not (given_up := _substantial(polygonal(owned[-1].intersection(drivable)).difference(done))).is_empty:
        yield Fault(1, f"{given_up.area:,.2f} m² are called unreachable but can be reached.", given_up)

    if not plan.resumed:
        free_pieces = shapely.STRtree(polygons(plan.site.free))
        for region, shape in zip(plan.regions, shapes, strict=False):
            yield from _split_faults(region.robot.name, shape, free_pieces)


def _split_faults(name: str, shape: BaseGeometry, free_pieces: shapely.STRtree) -> Iterator[Fault]:
    parts = polygons(shape, CRUMB_M2)
    parts = parts[np.argsort(-shapely.area(parts), kind="stable")]
    part, piece = free_pieces.query(shapely.point_on_surface(parts), predicate="within")
    strays = np.delete(part, np.unique(piece, return_index=True)[1])
    if len(strays):
        message = f"The region of {name!r} has {len(strays)} piece(s) cut off from the rest."
        yield Fault(2, message, polygonal(parts[strays]))
