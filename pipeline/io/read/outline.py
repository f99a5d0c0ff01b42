"""Join the chosen features into one site, unless that would be a guess."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.geometry.frame import Frame
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.io.read.crs import to_frame
from pipeline.io.read.layer import Layer
from pipeline.io.read.repair import ground_of, merged
from pipeline.io.read.roles import UNSAID, roles

FAR_APART_M = 5_000
"""Fields with more than this between them are one job only where the user says so."""
MANY_FEATURES = 500
SEAM_M = 0.04
_CARELESS_M, _CARELESS_SHARE = 2.0, 0.05
_SAME_SHARE = 0.99
"""Polygons that share this much are one that was saved twice."""
WARN_SCALE_ERROR = 1e-4
EARTH_RADIUS_M = 6_371_000


def _check_one_job(areas: list[Layer], shapes: np.ndarray) -> None:
    """A register of parcels is seldom meant as one site."""
    west, south, east, north = shapely.bounds(shapes).T
    reach_m = FAR_APART_M / 2
    boxes = shapely.box(west - reach_m, south - reach_m, east + reach_m, north + reach_m)
    many = len(shapes) > MANY_FEATURES
    if many or len(polygons(shapely.union_all(boxes))) > 1:
        first = areas[0]
        example = first.selector(int(shapely.area(shapes[: len(first)]).argmax()))
        apart = "" if many else f", some over {FAR_APART_M // 1000} km from the rest"
        raise InputError(
            f'{first.source} holds {len(shapes):,} features{apart}. Choose one, as in --where "{example}", '
            "or plan them as one site with --where all. `tamp inspect` lists them, and `tamp batch` plans "
            "each on its own."
        )


def _check_overlaps(areas: list[Layer], ground: np.ndarray) -> None:
    """A polygon drawn inside another, or well over its edge, is more often a pond than more field."""
    owners = [(layer, row) for layer in areas for row in range(len(layer))]
    unsaid = np.concatenate([roles(layer) == UNSAID for layer in areas])
    sizes = shapely.area(ground)
    outer, inner = shapely.STRtree(ground).query(ground, predicate="intersects")
    doubtful = unsaid[inner] & (outer != inner) & ((sizes[inner] <= sizes[outer]) | ~unsaid[outer])
    for a, b in zip(outer[doubtful], inner[doubtful], strict=True):
        shared = ground[a].intersection(ground[b])
        if is_real_overlap(shared, sizes[b]) and shared.area < _SAME_SHARE * max(sizes[a], sizes[b]):
            (layer, row), (inner_layer, inner_row) = owners[a], owners[b]
            within = inner_layer.selector(inner_row)
            lies = "inside" if ground[a].covers(ground[b]) else "across"
            raise InputError(
                f"{layer.source} has one polygon ({within}) {lies} another, and no role says what it is. "
                f'If it is an obstacle, give --where "{layer.selector(row)}" --obstacles '
                f'"{layer.path}#{within}". '
                "If it is more ground, give --where all."
            )


def is_real_overlap(shared: BaseGeometry, smaller_m2: float) -> bool:
    """Whether two shapes share more than neighbours do that were drawn a little carelessly."""
    return shared.area > _CARELESS_SHARE * smaller_m2 or not shared.buffer(-_CARELESS_M / 2).is_empty


def _check_width(outline: BaseGeometry, frame: Frame, source: str, notes: list[str]) -> None:
    west, south, east, north = outline.bounds
    width_m = max(east - west, north - south)
    fix = "Check its CRS, or choose a part with --where."
    limits.check_count(width_m / 1000, limits.MAX_SITE_WIDTH_M / 1000, "km from side to side", source, fix)
    if frame.crs is None:
        return
    # An azimuthal equidistant frame is true along its radii, and stretches circles by angle / sin(angle).
    angle = np.hypot(*shapely.get_coordinates(outline).T).max() / EARTH_RADIUS_M
    if frame.local and angle > 0.1:
        raise InputError(
            f"{source} lies {angle * EARTH_RADIUS_M / 1000:,.0f} km from its own 0,0, so --origin cannot "
            "place it. If these are projected coordinates, name their CRS with --crs."
        )
    error = angle / np.sin(angle) - 1
    if error > WARN_SCALE_ERROR:
        notes.append(
            f"The site is {width_m / 1000:,.0f} km wide, too wide for one flat frame: at its edge, distances "
            f"are off by up to {error:.3%} ({error * 1000:.2f} m a kilometre). Plan it in parts to do better."
        )


def _without_seams(holes: BaseGeometry, ground: np.ndarray) -> BaseGeometry:
    """Hairline gaps between neighbouring parcels are rounding, not walls. A drawn hole always stays."""
    parts = polygons(holes)
    hairline = shapely.is_empty(shapely.buffer(parts, -SEAM_M / 2))
    filled = shapely.polygons(shapely.get_exterior_ring(polygons(ground)))
    drawn = shapely.STRtree(filled).query(shapely.point_on_surface(parts), predicate="within")[0]
    hairline[drawn] = False
    return polygonal(parts[~hairline])


def outline_and_holes(
    areas: list[Layer], frame: Frame, notes: list[str], *, chosen: bool
) -> tuple[BaseGeometry, BaseGeometry]:
    """The fields with their holes filled, and those holes. `chosen`: the user picked these features."""
    source = areas[0].source
    placed = [to_frame(layer, frame) for layer in areas]
    if not chosen:
        _check_one_job(areas, np.concatenate(placed))
    ground = np.concatenate(
        [ground_of(layer, shapes, notes, chosen=chosen) for layer, shapes in zip(areas, placed, strict=True)]
    )
    whole = merged(ground)
    if whole.area < 1e-4:
        raise InputError(f"The boundary in {source} encloses no ground. Check its corners and its CRS.")
    if not chosen:
        _check_overlaps(areas, ground)
    overlap_m2 = shapely.area(ground).sum() - whole.area
    if overlap_m2 > max(0.5, 1e-9 * whole.area):
        notes.append(f"{source} has areas that overlap by {overlap_m2:,.0f} m2; that ground is covered once.")
    outline = merged(shapely.polygons(shapely.get_exterior_ring(polygons(whole))))
    _check_width(outline, frame, source, notes)
    return outline, _without_seams(outline.difference(whole), ground)
