"""The whole plan as KML, to look at in Google Earth."""

from xml.etree.ElementTree import Element

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.base.notice import Notice
from pipeline.drawing.style import OBSTACLE, colour
from pipeline.geometry.shapes import polygons
from pipeline.io.export.geojson import rings
from pipeline.io.files.markup import element, fixed, xml_bytes
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.vehicle.route import Route

KML_NAMESPACE = "http://www.opengis.net/kml/2.2"


def write_kml(rounded: RoundedPlan, notes: list[Notice]) -> Files:
    """Return `plan.kml`, with the obstacles, the starts and a folder for each robot."""
    root = Element("kml", xmlns=KML_NAMESPACE)
    document = element(root, "Document")
    element(document, "name", rounded.plan.site.name)
    _style(document, "obstacle", OBSTACLE, width=1, fill="b0")
    for index in range(len(rounded.in_files.routes)):
        _style(document, f"work-{index}", colour(index), width=2, fill="40")
        _style(document, f"link-{index}", colour(index), width=1, fill="40")
    _area(document, "Obstacles", "obstacle", rounded.obstacles)
    for start in rounded.starts:
        _coordinates(element(_placemark(document, "Start"), "Point"), start[None])
    for index, route in enumerate(rounded.in_files.routes):
        _robot_folder(document, index, route, rounded.in_files.regions[index])
    return {"plan.kml": xml_bytes(root)}


def _robot_folder(document: Element, index: int, route: Route, region: BaseGeometry) -> None:
    folder = element(document, "Folder")
    element(folder, "name", route.robot.name)
    _area(folder, "Region", f"link-{index}", region)
    for seq, leg in enumerate(route.legs(), 1):
        style = f"work-{index}" if leg.kind == "work" else f"link-{index}"
        # KML has no height above take-off, so legs are drawn on the ground.
        line = element(_placemark(folder, f"{seq} {leg.kind}", style), "LineString")
        element(line, "tessellate", 1)
        _coordinates(line, leg.points)


def _style(document: Element, name: str, rgb: str, *, width: int, fill: str) -> None:
    """Add a style in the colour `#rrggbb`. `fill` is the opacity of its areas, as two hexadecimal digits."""
    bgr = rgb[5:7] + rgb[3:5] + rgb[1:3]
    style = element(document, "Style", id=name)
    line = element(style, "LineStyle")
    element(line, "color", "ff" + bgr)
    element(line, "width", width)
    element(element(style, "PolyStyle"), "color", fill + bgr)


def _placemark(parent: Element, name: str, style: str | None = None) -> Element:
    placemark = element(parent, "Placemark")
    element(placemark, "name", name)
    if style:
        element(placemark, "styleUrl", f"#{style}")
    return placemark


def _area(parent: Element, name: str, style: str, shape: BaseGeometry) -> None:
    if shape.is_empty:
        return
    parts = element(_placemark(parent, name, style), "MultiGeometry")
    for part in polygons(shape):
        polygon = element(parts, "Polygon")
        for index, ring in enumerate(rings(part)):
            boundary = element(polygon, "innerBoundaryIs" if index else "outerBoundaryIs")
            _coordinates(element(boundary, "LinearRing"), ring)


def _coordinates(parent: Element, points: np.ndarray) -> None:
    element(parent, "coordinates", " ".join(f"{fixed(lon)},{fixed(lat)}" for lon, lat in points.tolist()))
