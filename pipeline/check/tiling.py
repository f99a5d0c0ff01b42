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
    """Return a shape without the slivers that rounding leaves."""
    parts = polygons(shape, CRUMB_M2)
    wide = shapely.area(parts) > HAIR_M * shapely.length(parts)
    # A real gap may have long hairlines attached, which hide it from the ratio above.
    wide[~wide] = shapely.area(shapely.buffer(parts[~wide], -HAIR_M, quad_segs=1)) > CRUMB_M2
    return polygonal(parts[wide])


def region_faults(plan: Plan, drivable: BaseGeometry) -> Iterator[Fault]:
    """Test that the regions are valid, do not overlap, tile the free ground and are not in pieces."""
    names = [f"the region of {region.robot.name!r}" for region in plan.regions]
    names += ["the unreachable ground", "the ground done before"]
    shapes = np.array([*(region.shape for region in plan.regions), plan.unreachable, plan.done], object)
    for index in np.flatnonzero(~shapely.is_valid(shapes)):
        reason = shapely.is_valid_reason(shapes[index]).split("[")[0].lower()
        shapes[index] = polygonal(shapely.make_valid(shapes[index]))
        yield Fault(1, f"Not a valid polygon: {names[index]} ({reason}).", shapes[index])

    # Ground that was done may lie under a region, and outside the free space since an obstacle appeared.
    tiles = shapes[:-1]
    unreachable, done = shapes[-2:]
    yield from _overlap_faults(tiles, names)
    tiled = shapely.union_all(tiles)
    untiled = polygonal(plan.site.free.difference(tiled)).difference(done)
    yield from _ground_faults(untiled, "of free ground are in no region")
    yield from _ground_faults(tiled.difference(plan.site.free), "of the regions are not free ground")
    given_up = polygonal(unreachable.intersection(drivable)).difference(done)
    yield from _ground_faults(given_up, "are called unreachable but can be reached")

    if not plan.resumed:
        free_pieces = shapely.STRtree(polygons(plan.site.free))
        for region, shape in zip(plan.regions, shapes, strict=False):
            yield from _split_faults(region.robot.name, shape, free_pieces)


def _overlap_faults(tiles: np.ndarray, names: list[str]) -> Iterator[Fault]:
    for a, b in shapely.STRtree(tiles).query(tiles).T:
        if a < b:
            shared = tiles[a].intersection(tiles[b])
            yield from _ground_faults(shared, f"are in both {names[a]} and {names[b]}")


def _ground_faults(ground: BaseGeometry, what_is_wrong: str) -> Iterator[Fault]:
    """Yield a fault about ground that should not exist, unless it is only slivers."""
    ground = _substantial(ground)
    if not ground.is_empty:
        yield Fault(1, f"{ground.area:,.2f} m² {what_is_wrong}.", ground)


def _split_faults(name: str, shape: BaseGeometry, free_pieces: shapely.STRtree) -> Iterator[Fault]:
    """Yield a fault if a region has more than one part in any piece of the free ground."""
    parts = polygons(shape, CRUMB_M2)
    parts = parts[np.argsort(-shapely.area(parts), kind="stable")]
    part, piece = free_pieces.query(shapely.point_on_surface(parts), predicate="within")
    _, first_in_each_piece = np.unique(piece, return_index=True)
    strays = np.delete(part, first_in_each_piece)
    if len(strays):
        message = f"The region of {name!r} has {len(strays)} piece(s) cut off from the rest."
        yield Fault(2, message, polygonal(parts[strays]))
