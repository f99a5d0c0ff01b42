"""Read a table, such as a CSV file, whose rows are corners, separate points or WKT shapes.

Consecutive rows with the same name and role are the corners of one shape. A row that has a radius, or is a
start, is a point of its own. If the table gives only one open ring, its rows might as well be points, so
they are offered that way too, in a spare layer.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from pathlib import Path

from pipeline.base.errors import InputError
from pipeline.base.messages import listing, quote
from pipeline.io.files.table import SEPARATORS, Table, read_table, split_rows, split_unit
from pipeline.io.files.text import folded, number
from pipeline.io.read.formats import wkt
from pipeline.io.read.layer import LONLAT, Feature, Layer, path_shape, ring_shape
from pipeline.io.read.roles import AB_LINE, AREA, CORRIDOR, NO_ROLE, PATH, START, named_role

_LON_HEADERS = ("lon", "lng", "long", "longitude", "lon_dd", "gpslongitude")
_LAT_HEADERS = ("lat", "latitude", "lat_dd", "gpslatitude")
_X_HEADERS = ("x", "easting", "east", "x_m", "point_x", "xcoord")
_Y_HEADERS = ("y", "northing", "north", "y_m", "point_y", "ycoord")
_WKT_HEADERS = ("wkt", "geometry", "geom", "the_geom", "wkt_geom")
_NAME_HEADERS = ("name", "id", "polygon", "field", "part", "ring", "shape")

_LINE_ROLES = (PATH, CORRIDOR, AB_LINE)
_LEAST_CORNERS = 3
_MISTYPED_SIMILARITY = 0.8
"""A name that is more alike than this to its neighbour's is taken for a mistyping of it."""
_COMPARED_CHARACTERS = 99
"""Only this much of two names is compared, since the comparison is slow on long text."""

# An angle in upper case, such as 48.1° N, N 48 06.5 or 48°06'30"N, with the marks that people use for those.
_HEMISPHERE = r"([NSEW])?"
_SIGN = r"([-+\N{MINUS SIGN}])?"
_NUMBER = r"(\d{1,3}(?:[.,]\d*)?)"
_DEGREES = _NUMBER + r"(?: ?(?:[°º˚*:]|DEG(?:REES)?|D) ?| |(?=[NSEW]|$))"
_MINUTES = _NUMBER + r"(?: ?(?:['\u2032\u2019\u2018\u00b4:]|MIN|M) ?| |(?=[NSEW]|$))"
_SECONDS = _NUMBER + r" ?(?:[\"\u2033\u201d\u201c]|['\u2032\u2019\u00b4]{2}|SEC|S(?= ?[NSEW]))? ?"
_ANGLE = re.compile(f"{_HEMISPHERE} ?{_SIGN} ?{_DEGREES}(?:{_MINUTES}(?:{_SECONDS})?)?{_HEMISPHERE}")

_Point = tuple[float, float]


@dataclass
class _Run:
    """Consecutive rows with the same name and role."""

    first_line: int
    name: str
    role: str
    points: list[_Point] = field(default_factory=list)
    rows: list[dict[str, str]] = field(default_factory=list)

    @property
    def is_closed(self) -> bool:
        return self.points[0] == self.points[-1]


def read(text: str, path: Path) -> list[Layer]:
    """Read delimited text, with a header or without."""
    table = read_table(text, path.name, is_header)
    if table is None:
        return [_headerless_layer(text, path)]
    return from_table(table, path.stem, path)


def is_header(key: str) -> bool:
    """Tell whether a key is the name of a column of coordinates or shapes."""
    return key in (*_LON_HEADERS, *_LAT_HEADERS, *_X_HEADERS, *_Y_HEADERS, *_WKT_HEADERS)


def from_table(table: Table, name: str, path: Path) -> list[Layer]:
    """Return the layers of a table that has a column of WKT, or two columns of coordinates."""
    wkt_header = _find_header(table, _WKT_HEADERS)
    if wkt_header:
        return [_wkt_layer(table, wkt_header, name, path)]
    for x_keys, y_keys, crs in ((_LON_HEADERS, _LAT_HEADERS, LONLAT), (_X_HEADERS, _Y_HEADERS, None)):
        x_header = _find_header(table, x_keys)
        y_header = _find_header(table, y_keys)
        if x_header and y_header:
            return _corner_layers(table, (x_header, y_header), crs, name, path)
    raise InputError(
        f"{path.name} has the columns {listing(table.headers)}. It needs lon and lat, x and y, or wkt."
    )


def _find_header(table: Table, keys: tuple[str, ...]) -> str | None:
    """Return the first header that is one of these keys, whatever its letter case and unit."""
    return next((header for header in table.headers if split_unit(header)[0] in keys), None)


def _wkt_layer(table: Table, wkt_header: str, name: str, path: Path) -> Layer:
    features: list[Feature] = []
    named_crss = set()
    for line, cells in table.rows:
        shape, crs = wkt.parse(cells.pop(wkt_header) or "POINT EMPTY", f"Line {line} of {path.name}")
        features.append((shape, cells))
        named_crss.add(crs)
    return wkt.layer_with_crs(name, features, named_crss, path)


def _headerless_layer(text: str, path: Path) -> Layer:
    """Read rows of two or three bare numbers as one ring. Their order and CRS are the user's to say."""
    for separator in SEPARATORS:
        rows = split_rows(text, separator, path.name)
        corners = [[number(cell) for cell in cells if cell] for _, cells in rows]
        if corners and all(len(corner) in (2, 3) and None not in corner for corner in corners):
            return Layer.of(path.stem, [(ring_shape(corners), {})], None, axes_unsaid=True)
    raise InputError(
        f"{path.name} has no header that names its coordinates. Use lon and lat, x and y, or wkt."
    )


def _corner_layers(
    table: Table, axes: tuple[str, str], crs: str | None, name: str, path: Path
) -> list[Layer]:
    """Return the rows as shapes, and as a spare layer of points if nothing says which they are."""
    role_header = _find_header(table, ("role",))
    runs, lone_points = _group_rows(table, axes, role_header, path.name)
    _check_runs(runs, path.name)
    shapes = [feature for run in runs for feature in _features_of(run, role_header)]
    if len(shapes) != 1 or runs[0].is_closed:
        return [wkt.layer_with_crs(name, shapes + lone_points, {crs}, path)]

    as_corners = wkt.layer_with_crs("corners", shapes + lone_points, {crs}, path)
    points: list[Feature] = [
        (path_shape([point]), cells) for point, cells in zip(runs[0].points, runs[0].rows, strict=True)
    ]
    as_points = Layer.of(
        "points", points + lone_points, as_corners.crs, crs_assumed=as_corners.crs_assumed, spare=True
    )
    return [as_corners, as_points]


def _group_rows(
    table: Table, axes: tuple[str, str], role_header: str | None, source: str
) -> tuple[list[_Run], list[Feature]]:
    """Return the runs of corners in a table, and the rows that are points of their own."""
    name_headers = _shape_name_headers(table)
    radius_header = _find_header(table, ("radius", "radius_m"))
    runs: list[_Run] = []
    lone_points: list[Feature] = []
    for line, cells in table.rows:
        point = _position(line, cells, axes, source)
        role = NO_ROLE
        if role_header:
            role = named_role(cells[role_header]) or cells[role_header]
        if role == START or (radius_header and cells[radius_header]):
            lone_points.append((path_shape([point]), cells))
            continue
        name = " ".join(folded(cells[header]) for header in name_headers)
        if not runs or runs[-1].name != name or runs[-1].role != role:
            runs.append(_Run(line, name, role))
        runs[-1].points.append(point)
        runs[-1].rows.append(cells)
    return runs, lone_points


def _shape_name_headers(table: Table) -> list[str]:
    """Return the columns that tell shapes apart, as against those that only label each corner."""
    headers = []
    for header in table.headers:
        if split_unit(header)[0] not in _NAME_HEADERS:
            continue
        uses = Counter(folded(cells[header]) for _, cells in table.rows if cells[header])
        names_every_corner = max(uses.values(), default=0) >= _LEAST_CORNERS
        names_first_corners = len(uses) > 1 and _LEAST_CORNERS * uses.total() <= len(table.rows)
        if names_every_corner or names_first_corners:
            headers.append(header)
    return headers


def _check_runs(runs: list[_Run], source: str) -> None:
    """Refuse a run that is too short for a shape, where it looks like a corner of the shape beside it.

    One mistyped or missing name would otherwise cut a corner off that shape.
    """
    for index, run in enumerate(runs):
        least_points = 2 if run.role in _LINE_ROLES else _LEAST_CORNERS
        if len(run.points) >= least_points:
            continue
        adjacent = runs[max(index - 1, 0) : index + 2]
        neighbours = [other for other in adjacent if other is not run and other.role == run.role]
        is_mistyped = any(len(other.points) >= 2 and _resembles(run.name, other.name) for other in neighbours)
        interrupts_a_shape = len(neighbours) == 2 and neighbours[0].name == neighbours[1].name
        if is_mistyped or interrupts_a_shape or run.role == AREA:
            raise InputError(
                f"Line {run.first_line} of {source} starts {quote(run.name)}, which has too few rows for a "
                "shape. Give every corner of a shape the same name, in order; give a lone point a radius."
            )


def _resembles(name: str, other: str) -> bool:
    """Tell whether a name holds another, or is nearly the same."""
    if other in name:
        return True
    matcher = SequenceMatcher(None, other[:_COMPARED_CHARACTERS], name[:_COMPARED_CHARACTERS])
    return matcher.ratio() > _MISTYPED_SIMILARITY


def _features_of(run: _Run, role_header: str | None) -> list[Feature]:
    """Return the polygons or lines that a run of corners traces."""
    # What differs from row to row describes a corner, not the shape.
    properties = {
        key: value
        for key, value in run.rows[0].items()
        if key == role_header or all(folded(row[key]) == folded(value) for row in run.rows)
    }
    rings = _split_rings(run.points)
    if run.role in _LINE_ROLES and not run.is_closed:
        return [(path_shape(ring), properties) for ring in rings]
    return [(ring_shape(ring), properties) for ring in rings]


def _split_rings(points: list[_Point]) -> list[list[_Point]]:
    """Cut a list of corners wherever it has come back to where its ring began."""
    rings: list[list[_Point]] = [[]]
    for point in points:
        ring = rings[-1]
        is_closed = len(ring) > _LEAST_CORNERS and ring[0] == ring[-1]
        if is_closed and point != ring[-1]:
            rings.append([point])
        else:
            ring.append(point)
    return rings


def _position(line: int, cells: dict[str, str], axes: tuple[str, str], source: str) -> _Point:
    """Return the coordinates in a row. `axes` has the headers of x and y."""
    x_header, y_header = axes
    x = _parse_coordinate(cells[x_header], positive="E", negative="W")
    y = _parse_coordinate(cells[y_header], positive="N", negative="S")
    if x is None or y is None:
        header = x_header if x is None else y_header
        raise InputError(
            f"Line {line} of {source} has {quote(cells[header])} under {quote(header)}. Give a number, "
            "or degrees, minutes and seconds such as 47°54'03.2\"N, or delete the row."
        )
    return x, y


def _parse_coordinate(cell: str, *, positive: str, negative: str) -> float | None:
    """Parse a number, or an angle that may name one of two hemispheres. Return None for anything else."""
    plain = number(cell)
    if plain is not None:
        return plain
    match = _ANGLE.fullmatch(" ".join(cell.upper().split()))
    if not match:
        return None
    letter_before, sign, *parts, letter_after = match.groups("")
    hemisphere = letter_before + letter_after
    if hemisphere not in ("", positive, negative) or (hemisphere and sign):
        return None

    # These are the degrees, and the minutes and seconds if there are any. Only the last may have decimals.
    values = [number(part) or 0.0 for part in parts if part]
    if not all(value.is_integer() for value in values[:-1]) or max(values[1:], default=0) > 60:
        return None
    degrees = sum(value / 60**power for power, value in enumerate(values))
    is_negative = sign in ("-", "\N{MINUS SIGN}") or hemisphere == negative
    return -degrees if is_negative else degrees
