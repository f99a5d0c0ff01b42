"""Read ISO 11783-10 task data: each partfield with its boundary, obstacles and straight guidance lines.

The standard names elements by three letters and attributes by one. These are read:

    XFR  external file     A: name
    PFD  partfield         A: id, C: name
    PLN  polygon           A: type
    LSG  line string       A: type, C: width in millimetres
    PNT  point             A: type, C: latitude, D: longitude
    GGP  guidance group
    GPN  guidance pattern  C: type, G: heading in degrees
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pyproj import Geod
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import count, quote
from pipeline.base.notice import Notice
from pipeline.io.files.text import parse_xml, read_text
from pipeline.io.read.layer import Feature, Layer, coordinates, numbers, path_shape, ring_shape
from pipeline.io.read.roles import AB_LINE, AREA, OBSTACLE

# Types of polygon.
_BOUNDARY = "1"
_MAIN_FIELD = "9"
_BLOCKING_POLYGONS = ("3", "4", "6", "12")  # water, building, obstacle, windbreak

# Types of line string.
_OUTER_RING = "1"
_INNER_RING = "2"
_GUIDANCE_LINE = "5"
_FENCE_LINE = "7"
_OBSTACLE_LINE = "9"

# A type of point.
_OBSTACLE_POINT = "5"

# Types of guidance pattern.
_AB_PATTERN = "1"
_A_PLUS_PATTERN = "2"

_A_PLUS_LENGTH_M = 100.0
"""An A+ line is given by a point and a heading. It gets its second point this far on."""


class _Part(NamedTuple):
    """One shape of a partfield."""

    shape: BaseGeometry | None
    role: str
    radius_m: float | None = None


def read(root: Element, path: Path) -> list[Layer]:
    """Return one layer with the shapes of all partfields. Each shape has the name and id of its field."""
    notes: list[str] = []
    features: list[Feature] = []
    empty_fields = 0
    for field in _partfields(root, path, notes):
        parts = [*_polygons(field), *_line_obstacles(field), *_point_obstacles(field), *_ab_lines(field)]
        if not parts:
            empty_fields += 1
        identity = {"name": field.get("C"), "id": field.get("A")}
        features += [(part.shape, identity | {"role": part.role, "radius": part.radius_m}) for part in parts]
    if empty_fields:
        notes.append(
            Notice("features-left-out", f"has {count(empty_fields, 'field')} with no boundary, left out.")
        )
    return [Layer.of("fields", features, notes=notes)] if features else []


def _partfields(root: Element, path: Path, notes: list[str]) -> list[Element]:
    """Return the partfields of the main file and of the external files that it lists."""
    fields = root.findall("PFD")
    # Names are looked up among the folder's files, so a reference cannot lead out of it.
    files_beside = {other.name.upper(): other for other in path.parent.iterdir()}
    names = dict.fromkeys(reference.get("A", "").upper() for reference in root.findall("XFR"))
    for name in names:
        file = files_beside.get(f"{name}.XML")
        if file is not None and file.is_file():
            fields += parse_xml(read_text(file, notes), file.name).findall("PFD")
        elif name.startswith("PFD"):
            raise InputError(
                f"{path.name} keeps fields in {quote(name + '.XML')}, which is missing. "
                "Copy the whole TASKDATA folder."
            )
    return fields


def _positions(element: Element) -> list[tuple[str | None, str | None]]:
    """Return the longitude and latitude of a point, or of all points within an element, still as text."""
    return [(point.get("D"), point.get("C")) for point in element.iter("PNT")]


def _polygons(field: Element) -> Iterator[_Part]:
    """Yield a field's boundary, or else its main field, with its holes and the polygons that block it."""
    polygons = field.findall("PLN")
    has_boundary = any(polygon.get("A") == _BOUNDARY for polygon in polygons)
    area_type = _BOUNDARY if has_boundary else _MAIN_FIELD
    for polygon in polygons:
        rings = [(line.get("A"), ring_shape(_positions(line))) for line in polygon.findall("LSG")]
        outer = [ring for kind, ring in rings if kind == _OUTER_RING]
        inner = [ring for kind, ring in rings if kind == _INNER_RING]
        if polygon.get("A") == area_type:
            yield from (_Part(ring, AREA) for ring in outer)
            yield from (_Part(ring, OBSTACLE) for ring in inner)
        elif polygon.get("A") in _BLOCKING_POLYGONS:
            blocking = outer if outer else inner
            yield from (_Part(ring, OBSTACLE) for ring in blocking)


def _line_obstacles(field: Element) -> Iterator[_Part]:
    for line in [*field.findall("LSG"), *field.findall("PLN/LSG")]:
        if line.get("A") not in (_FENCE_LINE, _OBSTACLE_LINE):
            continue
        points = _positions(line)
        if line.get("A") == _FENCE_LINE:
            # A fence round the field is a line to keep off, not a solid, so it goes in two open halves.
            middle = len(points) // 2
            shapes = [path_shape(points[: middle + 1]), path_shape(points[middle:])]
        else:
            shapes = [path_shape(points)]
        width_m = float(numbers(line.get("C") or 0)) / 1000
        yield from (_Part(shape, OBSTACLE, width_m / 2) for shape in shapes)


def _point_obstacles(field: Element) -> Iterator[_Part]:
    for point in field.findall("PNT"):
        if point.get("A") == _OBSTACLE_POINT:
            yield _Part(path_shape(_positions(point)), OBSTACLE)


def _ab_lines(field: Element) -> Iterator[_Part]:
    """Yield the guidance lines that are given by two points, and then those given by a point and heading."""
    in_patterns = field.findall(f"GGP/GPN[@C='{_AB_PATTERN}']/LSG")
    # Version 3 has its guidance lines directly in the field, and says nothing of their kind.
    in_field = field.findall(f"LSG[@A='{_GUIDANCE_LINE}']")
    for line in in_patterns + in_field:
        points = _positions(line)
        if len(points) == 2:
            yield _Part(path_shape(points), AB_LINE)

    for pattern in field.findall(f"GGP/GPN[@C='{_A_PLUS_PATTERN}'][@G]"):
        points = _positions(pattern)
        if not points:
            continue
        lon, lat = coordinates(points[:1])[0]
        heading_deg = float(numbers(pattern.get("G")))
        ahead_lon, ahead_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, heading_deg, _A_PLUS_LENGTH_M)
        yield _Part(path_shape([(lon, lat), (ahead_lon, ahead_lat)]), AB_LINE)
