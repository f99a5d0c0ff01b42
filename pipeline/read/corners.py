"""A table of corners, of points, or of WKT shapes."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from pathlib import Path

from pipeline.errors import InputError
from pipeline.read import wkt
from pipeline.read.layer import LONLAT, Feature, Layer, path_shape, ring_shape
from pipeline.read.roles import START, named_role
from pipeline.read.table import SEPARATORS, Table, read_table, split_rows, split_unit
from pipeline.read.text import listing, number, quote

_LON, _LAT = ("lon", "lng", "long", "longitude", "lon_dd"), ("lat", "latitude", "lat_dd")
_X, _Y = (
    ("x", "easting", "east", "x_m", "point_x", "xcoord"),
    ("y", "northing", "north", "y_m", "point_y", "ycoord"),
)
_SHAPE = ("wkt", "geometry", "geom", "the_geom", "wkt_geom")
_GROUPS = ("name", "id", "polygon", "field", "part", "ring", "shape")


def is_header(key: str) -> bool:
    return key in (*_LON, *_LAT, *_X, *_Y, *_SHAPE)


def _header(table: Table, keys: tuple[str, ...]) -> str | None:
    return next((header for header in table.headers if split_unit(header)[0] in keys), None)


def _coordinate(cell: str, hemispheres: str) -> float | None:
    """A number, or decimal degrees such as `48.1° N`."""
    text = cell.replace("\N{DEGREE SIGN}", "").strip().upper()
    if text and text[-1] in hemispheres and (value := number(text[:-1])) is not None and value >= 0:
        return value if text[-1] == hemispheres[0] else -value
    return number(text)


def _position(line: int, cells: dict[str, str], axes: tuple[str, str], source: str) -> tuple[float, float]:
    x, y = _coordinate(cells[axes[0]], "EW"), _coordinate(cells[axes[1]], "NS")
    if x is None or y is None:
        header = axes[0] if x is None else axes[1]
        raise InputError(
            f"Line {line} of {source} has {quote(cells[header])} under {quote(header)}. Give a plain number, "
            "such as decimal degrees, or delete the row."
        )
    return x, y


def _grouping(table: Table) -> list[str]:
    """The columns that tell shapes apart. One that differs on every row only labels the corners."""
    found = [header for header in table.headers if split_unit(header)[0] in _GROUPS]
    repeats = [
        header
        for header in found
        if any(
            len({cells[header] for _, cells in table.rows[row : row + 3]}) == 1 and table.rows[row][1][header]
            for row in range(len(table.rows) - 2)
        )
    ]
    return repeats + [header for header in table.headers if split_unit(header)[0] == "role"]


def _rings(points: list[tuple[float, float]]) -> list[list[tuple[float, float]]]:
    """Corners, cut wherever they come back to where their ring began."""
    rings: list[list[tuple[float, float]]] = [[]]
    for point in points:
        ring = rings[-1]
        if len(ring) > 3 and ring[0] == ring[-1] != point:
            rings.append([point])
        else:
            ring.append(point)
    return rings


def _from_corners(table: Table, axes: tuple[str, str], source: str) -> tuple[list[Feature], list[Feature]]:
    """The rows as shapes; and as single points too, where nothing in the table says which they are."""
    rows = [(_position(line, cells, axes, source), cells) for line, cells in table.rows]
    grouping, radius, role = (
        _grouping(table),
        _header(table, ("radius", "radius_m")),
        _header(table, ("role",)),
    )
    features: list[Feature] = []
    for _, run in groupby(rows, lambda row: [row[1][header] for header in grouping]):
        group = list(run)
        first, points = group[0][1], [point for point, _ in group]
        if (radius and first[radius]) or (role and named_role(first[role]) == START):
            features += [(path_shape([point]), cells) for point, cells in group]
        else:
            shared = {
                key: value for key, value in first.items() if all(row[key] == value for _, row in group)
            }
            features += [(ring_shape(ring), shared) for ring in _rings(points)]
    unsaid = not grouping and len(features) == 1 and len(rows) > 1 and rows[0][0] != rows[-1][0]
    return features, [(path_shape([point]), cells) for point, cells in rows] if unsaid else []


def from_table(table: Table, name: str, path: Path) -> list[Layer]:
    if shape := _header(table, _SHAPE):
        parsed = [
            wkt.parse(cells.pop(shape) or "POINT EMPTY", f"Line {line} of {path.name}")
            for line, cells in table.rows
        ]
        features: list[Feature] = [
            (found, row[1]) for (found, _), row in zip(parsed, table.rows, strict=True)
        ]
        return [wkt.with_crs(name, features, {crs for _, crs in parsed}, path)]
    for across, up, crs in ((_LON, _LAT, LONLAT), (_X, _Y, None)):
        if (x := _header(table, across)) and (y := _header(table, up)):
            features, points = _from_corners(table, (x, y), path.name)
            layer = wkt.with_crs("corners" if points else name, features, {crs}, path)
            as_points = Layer.of("points", points, layer.crs, crs_assumed=layer.crs_assumed)
            return [layer, replace(as_points, spare=True)] if points else [layer]
    raise InputError(
        f"{path.name} has the columns {listing(table.headers)}. It needs lon and lat, x and y, or wkt."
    )


def _bare_numbers(text: str, path: Path) -> Layer:
    """Pairs with no header. Their order and CRS are the user's to say."""
    for separator in SEPARATORS:
        rows = split_rows(text, separator, path.name)
        pairs = [[number(cell) for cell in cells if cell] for _, cells in rows]
        if pairs and all(len(pair) in (2, 3) and None not in pair for pair in pairs):
            return Layer.of(path.stem, [(ring_shape(pairs), {})], None, axes_unsaid=True)
    raise InputError(
        f"{path.name} has no header that names its coordinates. Use lon and lat, x and y, or wkt."
    )


def read(text: str, path: Path) -> list[Layer]:
    table = read_table(text, path.name, is_header)
    return [_bare_numbers(text, path)] if table is None else from_table(table, path.stem, path)
