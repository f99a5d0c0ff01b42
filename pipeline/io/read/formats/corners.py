"""A table of corners, of points, or of WKT shapes."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from pathlib import Path

from pipeline.base.errors import InputError
from pipeline.base.messages import listing, quote
from pipeline.io.files.table import SEPARATORS, Table, read_table, split_rows, split_unit
from pipeline.io.files.text import folded, number
from pipeline.io.read.formats import wkt
from pipeline.io.read.layer import LONLAT, Feature, Layer, path_shape, ring_shape
from pipeline.io.read.roles import AB_LINE, AREA, CORRIDOR, PATH, START, named_role

_LON = ("lon", "lng", "long", "longitude", "lon_dd", "gpslongitude")
_LAT = ("lat", "latitude", "lat_dd", "gpslatitude")
_X = ("x", "easting", "east", "x_m", "point_x", "xcoord")
_Y = ("y", "northing", "north", "y_m", "point_y", "ycoord")
_SHAPE = ("wkt", "geometry", "geom", "the_geom", "wkt_geom")
_PART = r"(\d{1,3}(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW])? ?([-+\N{{MINUS SIGN}}])? ?{_PART}(?: ?(?:[°º˚*:]|DEG(?:REES)?|D) ?| |(?=[NSEW]|$))"
    rf"(?:{_PART}(?: ?(?:['\u2032\u2019\u2018\u00b4:]|MIN|M) ?| |(?=[NSEW]|$))"
    rf"(?:{_PART} ?(?:[\"\u2033\u201d\u201c]|['\u2032\u2019\u00b4]{{2}}|SEC|S(?= ?[NSEW]))? ?)?)?([NSEW])?"
)
_GROUPS = ("name", "id", "polygon", "field", "part", "ring", "shape")


@dataclass
class _Run:
    """Consecutive rows with one name and role."""

    line: int
    label: str
    role: str
    points: list[tuple[float, float]] = field(default_factory=list)
    rows: list[dict[str, str]] = field(default_factory=list)


def is_header(key: str) -> bool:
    return key in (*_LON, *_LAT, *_X, *_Y, *_SHAPE)


def _header(table: Table, keys: tuple[str, ...]) -> str | None:
    return next((header for header in table.headers if split_unit(header)[0] in keys), None)


def _coordinate(cell: str, hemispheres: str) -> float | None:
    """A number, or an angle such as `48.1° N`, `N 48 06.5` or `48°06'30"N`."""
    if (plain := number(cell)) is not None:
        return plain
    if not (found := _ANGLE.fullmatch(" ".join(cell.upper().split()))):
        return None
    before, sign, *parts, after = found.groups("")
    values = [number(part) or 0.0 for part in parts if part]
    side, whole = before + after, all(value.is_integer() for value in values[:-1])
    if not whole or max(values[1:], default=0) > 60 or side not in ("", *hemispheres) or (side and sign):
        return None
    degrees = sum(value / 60**place for place, value in enumerate(values))
    return -degrees if sign in ("-", "\N{MINUS SIGN}") or side == hemispheres[1] else degrees


def _position(line: int, cells: dict[str, str], axes: tuple[str, str], source: str) -> tuple[float, float]:
    x, y = _coordinate(cells[axes[0]], "EW"), _coordinate(cells[axes[1]], "NS")
    if x is None or y is None:
        header = axes[0] if x is None else axes[1]
        raise InputError(
            f"Line {line} of {source} has {quote(cells[header])} under {quote(header)}. Give a number, "
            "or degrees, minutes and seconds such as 47°54'03.2\"N, or delete the row."
        )
    return x, y


def _grouping(table: Table) -> list[str]:
    """The columns that tell shapes apart. One with no value on three rows only labels the corners."""
    found = []
    for header in table.headers:
        uses = Counter(folded(cells[header]) for _, cells in table.rows if cells[header])
        only_first_rows = len(uses) > 1 and 3 * uses.total() <= len(table.rows)
        if split_unit(header)[0] in _GROUPS and (only_first_rows or max(uses.values(), default=0) >= 3):
            found.append(header)
    return found


def _check_runs(runs: list[_Run], source: str) -> None:
    """One mistyped or missing name would cut a corner off its shape."""
    for index, run in enumerate(runs):
        if len(run.points) >= (2 if run.role in (PATH, CORRIDOR, AB_LINE) else 3):
            continue
        neighbours = [other for other in runs[max(index - 1, 0) : index + 2] if other is not run]
        labels = [other.label for other in neighbours if other.role == run.role]
        alike = any(
            other.label in run.label or SequenceMatcher(None, other.label[:99], run.label[:99]).ratio() > 0.8
            for other in neighbours
            if other.role == run.role and len(other.points) >= 2
        )
        if alike or run.role == AREA or (len(labels) == 2 and labels[0] == labels[1]):
            raise InputError(
                f"Line {run.line} of {source} starts {quote(run.label)}, which has too few rows for a shape. "
                "Give every corner of a shape the same name, in order; give a lone point a radius."
            )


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
    grouping, radius = _grouping(table), _header(table, ("radius", "radius_m"))
    role_header = _header(table, ("role",))
    runs: list[_Run] = []
    lone: list[Feature] = []
    for line, cells in table.rows:
        point = _position(line, cells, axes, source)
        role = named_role(cells[role_header]) or cells[role_header] if role_header else ""
        label = " ".join(folded(cells[header]) for header in grouping)
        if (radius and cells[radius]) or role == START:
            lone.append((path_shape([point]), cells))
            continue
        if not runs or (runs[-1].label, runs[-1].role) != (label, role):
            runs.append(_Run(line, label, role))
        runs[-1].points.append(point)
        runs[-1].rows.append(cells)
    _check_runs(runs, source)
    features: list[Feature] = []
    for run in runs:
        # What differs from row to row describes a corner, not the shape.
        shared = {
            key: value
            for key, value in run.rows[0].items()
            if key == role_header or all(folded(row[key]) == folded(value) for row in run.rows)
        }
        is_line = run.role in (PATH, CORRIDOR, AB_LINE) and run.points[0] != run.points[-1]
        features += [((path_shape if is_line else ring_shape)(ring), shared) for ring in _rings(run.points)]
    if len(features) != 1 or runs[0].points[0] == runs[0].points[-1]:
        return features + lone, []
    points = [(path_shape([point]), cells) for point, cells in zip(runs[0].points, runs[0].rows, strict=True)]
    return features + lone, points + lone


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
