"""GPX: tracks and routes are lines, and waypoints are points."""

from pathlib import Path
from xml.etree.ElementTree import Element

import shapely

from pipeline.io.read.layer import Feature, Layer, path_shape, ring_shape


def _points(parent: Element, tag: str) -> list[tuple[str | None, str | None]]:
    return [(point.get("lon"), point.get("lat")) for point in parent.findall(tag)]


def read(root: Element, path: Path) -> list[Layer]:
    lines: list[Feature] = []
    for track in root.findall("trk"):
        segments = [path_shape(_points(segment, "trkpt")) for segment in track.findall("trkseg")]
        lines.append(
            (shapely.GeometryCollection(list(filter(None, segments))), {"name": track.findtext("name")})
        )
    lines += [
        (path_shape(_points(rte, "rtept")), {"name": rte.findtext("name")}) for rte in root.findall("rte")
    ]
    corners = _points(root, "wpt")
    marks: list[Feature] = [
        (path_shape([corner]), {"name": mark.findtext("name")})
        for corner, mark in zip(corners, root.findall("wpt"), strict=True)
    ]
    layers = [Layer.of(name, found) for name, found in (("tracks", lines), ("waypoints", marks)) if found]
    if len(corners) >= 3:
        layers.append(Layer.of("corners", [(ring_shape(corners), {})], spare=True))
    return layers
