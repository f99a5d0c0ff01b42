"""GeoJSON, read here so that any encoding and open rings pass, and a linked CRS is never fetched."""

from collections.abc import Mapping
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base import limits
from pipeline.base.errors import MalformedError
from pipeline.base.messages import count, quote
from pipeline.io.files.text import too_deep
from pipeline.io.read.layer import LOCAL, LONLAT, Feature, Layer, listed, member, path_shape, ring_shape

KINDS = ("FeatureCollection", "Feature", "GeometryCollection", "Point", "LineString", "Polygon")


def is_geojson(document: Any) -> bool:
    if isinstance(document, list):
        return bool(document) and all(isinstance(item, dict) and is_geojson(item) for item in document)
    # JSON-FG looks the same but keeps its shapes elsewhere; GDAL reads it.
    plain = isinstance(document, dict) and "conformsTo" not in document
    return plain and str(document.get("type")).removeprefix("Multi") in KINDS


class Shapes:
    """Builds geometries, and counts what it mends."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.open_rings = 0
        self.heights = False

    def build(self, geometry: Any, depth: int = 0) -> BaseGeometry | None:
        if not geometry:
            return None
        if depth > limits.MAX_NESTING:
            raise too_deep(self.source)
        kind = member(geometry, "type", str)
        if kind == "GeometryCollection":
            parts = [self.build(part, depth + 1) for part in member(geometry, "geometries")]
        elif kind.startswith("Multi"):
            parts = [
                self._simple(kind.removeprefix("Multi"), part) for part in member(geometry, "coordinates")
            ]
        else:
            return self._simple(kind, geometry.get("coordinates"))
        return shapely.GeometryCollection([part for part in parts if part is not None])

    def _simple(self, kind: str, positions: Any) -> BaseGeometry | None:
        if kind not in ("Point", "LineString", "Polygon"):
            raise MalformedError(f"{quote(kind)} is not a kind of geometry")
        if not positions:
            return None
        rings = positions if kind == "Polygon" else [positions] if kind == "LineString" else [[positions]]
        self.heights |= any(len(listed(ring[0])) > 2 for ring in listed(rings) if listed(ring))
        if kind != "Polygon":
            return path_shape(rings[0])
        self.open_rings += sum(ring[0][:2] != listed(ring[-1])[:2] for ring in rings if ring)
        return ring_shape(rings[0], rings[1:])


def _declared_crs(document: dict[str, Any]) -> str | None:
    crs = document.get("crs")
    if not crs or isinstance(crs, str):
        return crs or None
    properties = member(crs, "properties", Mapping)
    name = str(properties.get("name") or (f"EPSG:{properties['code']}" if "code" in properties else ""))
    return LOCAL if name.casefold() == LOCAL else name or None


def read(document: Any, name: str) -> list[Layer]:
    top: Any = {"type": "FeatureCollection", "features": document} if isinstance(document, list) else document
    items = member(top, "features") if top["type"] == "FeatureCollection" else [top]
    shapes = Shapes(name)
    features: list[Feature] = []
    for item in items:
        if not isinstance(item, Mapping) or "coordinates" in item or "geometries" in item:
            features.append((shapes.build(item), {}))
        else:
            identity = {"id": item["id"]} if "id" in item else {}
            geometry = member(item, "geometry", dict, needed="geometry" not in item)
            features.append(
                (shapes.build(geometry), identity | member(item, "properties", dict, needed=False))
            )
    crs = _declared_crs(top)
    layer = Layer.of(str(top.get("name") or name), features, crs or LONLAT, crs_assumed=crs is None)
    layer.rooms = top.get("rooms") is True
    if top.get("crs") and crs is None:
        layer.crs = None
        layer.crs_assumed = False
    if shapes.open_rings:
        layer.notes.append(f"had {count(shapes.open_rings, 'open ring')}, now closed.")
    if shapes.heights:
        layer.notes.append("has Z or M values, which are not used.")
    return [layer]
