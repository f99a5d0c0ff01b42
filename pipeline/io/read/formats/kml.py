"""KML: each folder is a layer, and each placemark a feature with its name and extended data."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base import limits
from pipeline.base.errors import InputError, MalformedError
from pipeline.base.messages import count, quote
from pipeline.io.read.layer import Feature, Layer, numbers, path_shape, ring_shape


def positions(element: Element) -> list[list[float]]:
    """The `x,y[,z]` tuples of the `coordinates` within an element, as KML and GML 2 write them."""
    text = " ".join((element.findtext(".//coordinates") or "").split())
    limits.check_vertices(text.count(" "), "A shape")
    found = [item.strip(",").split(",") for item in text.replace(" ,", ",").replace(", ", ",").split()]
    for item in found:
        if len(item) not in (2, 3):
            raise MalformedError(f"{quote(','.join(item))} is not longitude,latitude with decimal points")
    return numbers([[*item, 0][:3] for item in found], len(found), 3).tolist()


def polygon(element: Element) -> BaseGeometry | None:
    shell = element.find("outerBoundaryIs")
    holes = [positions(ring) for ring in element.findall("innerBoundaryIs/LinearRing")]
    return ring_shape(positions(element if shell is None else shell), holes)


def _shapes(element: Element) -> list[BaseGeometry | None]:
    found = []
    for child in element:
        if child.tag in ("Polygon", "LinearRing"):
            found.append(polygon(child))
        elif child.tag in ("LineString", "Point"):
            found.append(path_shape(positions(child)))
        elif child.tag == "Track":
            found.append(path_shape([(point.text or "").split() for point in child.iter("coord")]))
        elif child.tag in ("MultiGeometry", "MultiTrack"):
            found += _shapes(child)
    return found


def _feature(placemark: Element) -> Feature:
    properties = {"name": (placemark.findtext("name") or "").strip() or None}
    properties |= {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
    properties |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
    return shapely.GeometryCollection([shape for shape in _shapes(placemark) if shape]), properties


def _collect(
    container: Element, trail: tuple[str, ...], folders: dict[tuple[str, ...], list[Element]]
) -> None:
    for child in container:
        if child.tag == "Placemark":
            folders.setdefault(trail, []).append(child)
        elif child.tag in ("Folder", "Document"):
            name = (child.findtext("name") or "").strip()
            # The outermost document is the file itself.
            named = name and not (child.tag == "Document" and container.tag == "kml")
            _collect(child, (*trail, name) if named else trail, folders)


def _notes(placemarks: list[Element]) -> list[str]:
    rings = [positions(ring) for placemark in placemarks for ring in placemark.iter("LinearRing")]
    unclosed = sum(ring[0][:2] != ring[-1][:2] for ring in rings if ring)
    notes = [f"had {count(unclosed, 'open ring')}, now closed."] if unclosed else []
    if any(any(point[2:]) for ring in rings for point in ring):
        notes.append("has heights, which are not used: a shape holds at every height.")
    return notes


def read(root: Element, path: Path) -> list[Layer]:
    folders: dict[tuple[str, ...], list[Element]] = {}
    _collect(root, (), folders)
    is_mission = path.suffix.lower() == ".wpml" or root.find("Document/missionConfig") is not None
    if is_mission and root.find(".//Polygon") is None:
        corners = [point for each in root.iter("Placemark") for point in positions(each)]
        note = "is a DJI waypoint mission; the ring of its waypoints is the area."
        return [Layer.of("waypoints", [(ring_shape(corners), {})], notes=[note])] if corners else []
    links = sum(1 for _ in root.iter("NetworkLink"))
    if links and not folders:
        raise InputError(
            f"{path.name} only holds a network link, which is never followed. Save the places themselves: "
            "in My Maps, export without 'Keep data up to date'."
        )
    title = re.sub(r"\.km[lz]$", "", (root.findtext("Document/name") or "").strip()) or path.stem
    layers = []
    for trail, placemarks in folders.items():
        layer = Layer.of("/".join(trail) or title, list(map(_feature, placemarks)), notes=_notes(placemarks))
        if links:
            layer.notes.append(f"has {count(links, 'network link')}, which was not followed.")
        layers.append(layer)
    return layers
