"""ISO 11783-10 task data: each partfield with its boundary, obstacles and straight guidance lines."""

from pathlib import Path
from xml.etree.ElementTree import Element

from pyproj import Geod
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import count, quote
from pipeline.io.files.text import parse_xml, read_text
from pipeline.io.read.layer import Feature, Layer, coordinates, numbers, path_shape, ring_shape
from pipeline.io.read.roles import AB_LINE, AREA, OBSTACLE

_BOUNDARY, _MAIN_FIELD = "1", "9"
_BLOCKING_POLYGONS = ("3", "4", "6", "12")  # water, building, obstacle, windbreak
_BLOCKING_LINES = ("7", "9")  # fence, obstacle
_BLOCKING_POINT = "5"
_A_PLUS_M = 100.0
"""A line given by a point and a heading gets its second point this far on."""


def _partfields(root: Element, path: Path, notes: list[str]) -> list[Element]:
    """The fields of the main file and of the external files that it lists."""
    fields = root.findall("PFD")
    # Names are looked up among the folder's files, so a reference cannot lead out of it.
    beside = {other.name.upper(): other for other in path.parent.iterdir()}
    for name in dict.fromkeys(reference.get("A", "").upper() for reference in root.findall("XFR")):
        part = beside.get(f"{name}.XML")
        if part is not None and part.is_file():
            fields += parse_xml(read_text(part, notes), part.name).findall("PFD")
        elif name.startswith("PFD"):
            raise InputError(
                f"{path.name} keeps fields in {quote(name + '.XML')}, which is missing. "
                "Copy the whole TASKDATA folder."
            )
    return fields


def _points(parent: Element) -> list[tuple[str | None, str | None]]:
    return [(point.get("D"), point.get("C")) for point in parent.iter("PNT")]


def _polygon(element: Element) -> tuple[list[BaseGeometry | None], list[BaseGeometry | None]]:
    """Its outer rings and its inner rings, each as a polygon."""
    rings = [(line.get("A"), ring_shape(_points(line))) for line in element.findall("LSG")]
    return [ring for kind, ring in rings if kind == "1"], [ring for kind, ring in rings if kind == "2"]


def _features(field: Element) -> list[Feature]:
    kinds = {element.get("A") for element in field.findall("PLN")}
    ground = _BOUNDARY if _BOUNDARY in kinds else _MAIN_FIELD
    found: list[tuple[BaseGeometry | None, str, float | None]] = []
    for element in field.findall("PLN"):
        outer, inner = _polygon(element)
        if element.get("A") == ground:
            found += [(ring, AREA, None) for ring in outer] + [(ring, OBSTACLE, None) for ring in inner]
        elif element.get("A") in _BLOCKING_POLYGONS:
            found += [(ring, OBSTACLE, None) for ring in outer or inner]
    for line in [*field.findall("LSG"), *field.findall("PLN/LSG")]:
        if line.get("A") in _BLOCKING_LINES:
            points = _points(line)
            # A fence round the field is a line to keep off, not a solid: it goes in two open halves.
            middle = len(points) // 2
            halves = [points[: middle + 1], points[middle:]] if line.get("A") == "7" else [points]
            found += [
                (path_shape(half), OBSTACLE, float(numbers(line.get("C") or 0)) / 2000) for half in halves
            ]
    for point in field.findall("PNT"):
        if point.get("A") == _BLOCKING_POINT:
            found.append((path_shape(_points(point)), OBSTACLE, None))
    # Version 3 has its guidance lines directly in the field, and says nothing of their kind.
    guides = [*field.findall("GGP/GPN[@C='1']/LSG"), *field.findall("LSG[@A='5']")]
    found += [(path_shape(points), AB_LINE, None) for line in guides if len(points := _points(line)) == 2]
    for pattern in field.findall("GGP/GPN[@C='2'][@G]"):
        for lon, lat in coordinates(_points(pattern)[:1]):
            ahead = Geod(ellps="WGS84").fwd(lon, lat, float(numbers(pattern.get("G"))), _A_PLUS_M)[:2]
            found.append((path_shape([(lon, lat), ahead]), AB_LINE, None))
    about = {"name": field.get("C"), "id": field.get("A")}
    return [(shape, about | {"role": role, "radius": radius_m}) for shape, role, radius_m in found]


def read(root: Element, path: Path) -> list[Layer]:
    notes: list[str] = []
    by_field = [_features(field) for field in _partfields(root, path, notes)]
    if bare := sum(not features for features in by_field):
        notes.append(f"has {count(bare, 'field')} with no boundary, left out.")
    features = [feature for features in by_field for feature in features]
    return [Layer.of("fields", features, notes=notes)] if features else []
