"""Read GPX. Tracks and routes are lines, and waypoints are points."""

from pathlib import Path
from xml.etree.ElementTree import Element

import shapely

from pipeline.io.read.layer import Feature, Layer, path_shape, ring_shape


def read(root: Element, path: Path) -> list[Layer]:
    """Return the layers `tracks` and `waypoints`, and the ring of the waypoints as the spare `corners`."""
    lines = [_track(track) for track in root.findall("trk")]
    for route in root.findall("rte"):
        lines.append((path_shape(_positions(route, "rtept")), {"name": route.findtext("name")}))
    corners = _positions(root, "wpt")
    waypoints: list[Feature] = [
        (path_shape([corner]), {"name": waypoint.findtext("name")})
        for corner, waypoint in zip(corners, root.findall("wpt"), strict=True)
    ]

    layers = []
    if lines:
        layers.append(Layer.of("tracks", lines))
    if waypoints:
        layers.append(Layer.of("waypoints", waypoints))
    if len(corners) >= 3:
        layers.append(Layer.of("corners", [(ring_shape(corners), {})], spare=True))
    return layers


def _track(track: Element) -> Feature:
    """Read a track as one feature, with a part for each of its segments."""
    segments = [path_shape(_positions(segment, "trkpt")) for segment in track.findall("trkseg")]
    shape = shapely.GeometryCollection([segment for segment in segments if segment])
    return shape, {"name": track.findtext("name")}


def _positions(parent: Element, tag: str) -> list[tuple[str | None, str | None]]:
    """Return the longitude and latitude of each child with this tag, still as text."""
    return [(point.get("lon"), point.get("lat")) for point in parent.findall(tag)]
