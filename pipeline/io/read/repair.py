"""Make valid polygons out of what people draw, and say what was done. All in metres."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import count, format_area, quote
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.io.files.text import number
from pipeline.io.read.layer import Layer, is_blank, objects, simple_parts
from pipeline.io.read.roles import CORRIDOR, roles

WIDENED = "point or line obstacle"
DEFAULT_RADIUS_M = 1.0
WALL_RADIUS_M = 0.05
MAX_GAP_SHARE = 0.25
"""An open line is a boundary where its ends are no farther apart than this share of its length."""
_NOISE_M2, _NOISE_SHARE = 200.0, 0.05
"""A loop of a track under both is the wandering of a GPS that stood still, or crossed its own trail."""
_MITRE_LIMIT = 2.0


def merged(shapes: object) -> BaseGeometry:
    """One valid polygon or multipolygon from valid shapes that may overlap."""
    parts = polygons(shapes)
    # Most buildings or parcels touch no other, and a union of those is slow for nothing.
    one, other = shapely.STRtree(parts).query(parts, predicate="intersects")
    touching = np.isin(np.arange(len(parts)), one[one != other])
    return polygonal(np.append(parts[~touching], shapely.union_all(parts[touching])))


def _enclosed(line: BaseGeometry) -> BaseGeometry:
    """All that a closed line goes round, however often it crosses itself."""
    return merged(shapely.polygonize(shapely.get_parts(shapely.union_all([line]))))


def _without_noise(ground: BaseGeometry, source: str, notes: list[str]) -> BaseGeometry:
    parts = polygons(ground)
    noise = shapely.area(parts) < min(_NOISE_M2, _NOISE_SHARE * shapely.area(parts).max(initial=0))
    if noise.any():
        notes.append(
            f"{source} has {count(int(noise.sum()), 'small loop')} outside its boundary, "
            f"{format_area(shapely.area(parts[noise]).sum())} in all, dropped as GPS noise."
        )
    return polygonal(parts[~noise])


def _mended(polygon: BaseGeometry, *, as_obstacle: bool) -> BaseGeometry:
    """Where crossing rings leave doubt, an obstacle takes the ground and an area gives it up."""
    if as_obstacle:
        return merged([shapely.make_valid(polygon, method=way) for way in ("linework", "structure")])
    shell = merged(shapely.make_valid(shapely.Polygon(polygon.exterior)))
    return polygonal(shell.difference(merged([_enclosed(hole) for hole in polygon.interiors])))


def valid_polygons(parts: np.ndarray, source: str, notes: list[str], *, as_obstacle: bool) -> np.ndarray:
    points, owner = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
    repeats = int(((points[1:] == points[:-1]).all(axis=1) & (owner[1:] == owner[:-1])).sum())
    valid = shapely.is_valid(parts)
    parts = parts.copy()
    if repeats:
        parts[valid] = shapely.remove_repeated_points(parts[valid])
        notes.append(f"{source} had {count(repeats, 'repeated point')}, now dropped.")
    if not valid.all():
        mended = (_mended(part, as_obstacle=as_obstacle) for part in parts[~valid])
        parts[~valid] = objects(
            each if as_obstacle else _without_noise(each, source, notes) for each in mended
        )
        notes.append(f"{source} had {count(int((~valid).sum()), 'self-intersecting polygon')}, now repaired.")
    return parts


def _closed(line: BaseGeometry) -> BaseGeometry:
    points = shapely.get_coordinates(line)
    return shapely.LineString(np.vstack([points, points[:1]]))


def _from_open_lines(layer: Layer, lines: np.ndarray, notes: list[str], chosen: bool) -> BaseGeometry:
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    if len(joined) and shapely.is_closed(joined).all():
        notes.append(f"{layer.source} has its boundary in {count(len(lines), 'line')}, now joined.")
        return merged([_enclosed(line) for line in joined])
    if len(joined) != 1 and len(layer) == 1:
        # A logger begins a new segment after each pause.
        ends = shapely.get_point(lines[:-1], -1), shapely.get_point(lines[1:], 0)
        if (gaps_m := shapely.distance(*ends).sum()) < MAX_GAP_SHARE * shapely.length(lines).sum():
            notes.append(f"{layer.source} has a track in {len(lines)} parts, joined over {gaps_m:,.1f} m.")
            lines = objects([shapely.LineString(shapely.get_coordinates(lines))])
    if len(lines) > 1 and len(joined) != 1:
        longest = int(shapely.length(layer.shapes).argmax())
        raise InputError(
            f"{layer.source} has {len(lines)} open lines and no polygon. Choose the one that goes round the "
            f'area, as in --where "{layer.selector(longest)}"; `tamp inspect` lists them.'
        )
    line = lines[0] if len(lines) == 1 else joined[0]
    gap_m = _closed(line).length - line.length
    if gap_m > MAX_GAP_SHARE * line.length and not chosen:
        raise InputError(
            f"{layer.source} has no polygon, only a line whose ends are {gap_m:,.0f} m apart. Close it, or "
            "give --where all to join its ends with a straight edge. A centre line needs --corridor-width."
        )
    notes.append(f"{layer.source} has an open line as its boundary; a gap of {gap_m:,.1f} m was closed.")
    return _without_noise(_enclosed(_closed(line)), layer.source, notes)


def ground_of(layer: Layer, shapes: np.ndarray, notes: list[str], *, chosen: bool) -> np.ndarray:
    """One valid polygonal shape for each feature of an area layer. Lines that join up count as the first."""
    parts, rows = simple_parts(shapes)
    if (
        corridors := (roles(layer, strict=False) == CORRIDOR)[rows] & (shapely.get_dimensions(parts) == 1)
    ).any():
        if np.isnan(widths_m := metres_in(layer, "width")[rows[corridors]]).any():
            raise InputError(f"{layer.source} has a corridor with no width. Give --corridor-width METRES.")
        parts[corridors] = widened(parts[corridors], widths_m, "flat")
    dimensions = shapely.get_dimensions(parts)
    areal, rings = dimensions == 2, (dimensions == 1) & shapely.is_closed(parts)
    ground = np.full(len(shapes), shapely.Polygon(), object)
    if not (areal | rings).any():
        ground[0] = _from_open_lines(layer, parts[dimensions == 1], notes, chosen)
        return ground
    parts[areal] = valid_polygons(parts[areal], layer.source, notes, as_obstacle=False)
    if rings.any():
        parts[rings] = objects(_without_noise(_enclosed(ring), layer.source, notes) for ring in parts[rings])
        notes.append(f"{layer.source} has {count(int(rings.sum()), 'closed line')}, read as a boundary.")
    parts, rows = parts[areal | rings], rows[areal | rings]
    for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1):
        ground[rows[own[0]]] = parts[own[0]] if len(own) == 1 else merged(parts[own])
    return ground


def metres_in(layer: Layer, column: str) -> np.ndarray:
    """Each feature's own radius or width; NaN where it has none."""
    cells = layer.column(column, f"{column}_m")
    found = np.full(len(layer), np.nan)
    for row, cell in enumerate([] if cells is None else cells):
        if not is_blank(cell):
            metres = number(str(cell).removesuffix("m"))
            if metres is None or not 0 <= metres <= 100_000:
                raise InputError(
                    f"{layer.source} gives the {column} {quote(cell)} ({layer.selector(row)}). Give metres."
                )
            found[row] = metres or np.nan
    return found


def widened(lines: np.ndarray, widths_m: np.ndarray, ends: str) -> np.ndarray:
    return shapely.buffer(lines, widths_m / 2, cap_style=ends, join_style="mitre", mitre_limit=_MITRE_LIMIT)


def blocked_by(layer: Layer, shapes: np.ndarray, radius_m: float | None, notes: list[str]) -> np.ndarray:
    """Valid polygons that hold the layer's obstacles, with points and lines widened."""
    parts, rows = simple_parts(shapes)
    areal = shapely.get_dimensions(parts) == 2
    solid = valid_polygons(parts[areal], layer.source, notes, as_obstacle=True)
    # A polygon with no inside is still a wall.
    flat = np.flatnonzero(areal)[shapely.area(solid) < 1e-9]
    parts[flat] = shapely.get_exterior_ring(parts[flat])
    areal[flat] = False
    thin = parts[~areal]
    if not len(thin):
        return solid
    radii = metres_in(layer, "radius")[rows]
    radii[flat] = np.nan_to_num(radii[flat], nan=radius_m or WALL_RADIUS_M)
    radii = radii[~areal]
    if len(flat):
        notes.append(f"{layer.source} has {count(len(flat), 'polygon')} with no inside, read as a thin wall.")
    if unsaid := int(np.isnan(radii).sum()):
        fix = "" if radius_m else " --obstacle-radius or a radius column sets another."
        radius_m = radius_m or DEFAULT_RADIUS_M
        radii[np.isnan(radii)] = radius_m
        notes.append(f"{layer.source} has {count(unsaid, WIDENED)}, widened by {radius_m:g} m.{fix}")
    # Arcs become chords, which must lie outside the true radius. GEOS may stretch a step by half.
    points = shapely.get_dimensions(thin) == 0
    dots = shapely.buffer(thin[points], radii[points] / np.cos(np.pi / 16), quad_segs=4)
    strips = shapely.buffer(thin[~points], radii[~points] / np.cos(1.5 * np.pi / 32), quad_segs=8)
    rings = thin[~points & shapely.is_closed(thin)]
    if len(rings) > len(flat):
        notes.append(f"{layer.source} has {count(len(rings) - len(flat), 'closed line')}, read as solid.")
    return np.concatenate([solid, dots, strips, objects(_enclosed(ring) for ring in rings)])
