"""GeoJSON, read here so that any encoding and open rings pass, and a linked CRS is never fetched."""

from __future__ import annotations

from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base import limits
from pipeline.base.messages import count, quote
from pipeline.io.files.text import too_deep
from pipeline.io.read.layer import LOCAL, LONLAT, Feature, Layer, path_shape, ring_shape

KINDS = ("FeatureCollection", "Feature", "GeometryCollection", "Point", "LineString", "Polygon")


def is_geojson(document: Any) -> bool:
    if isinstance(document, list):
        return bool(document) and all(isinstance(item, dict) and is_geojson(item) for item in document)
    # JSON-FG looks the same but keeps its shapes elsewhere; GDAL reads it.
    plain = isinstance(document, dict) and "conformsTo" not in document
    return plain and str(document.get("type")).removeprefix("Multi") in KINDS


class _Shapes:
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
        kind = geometry["type"]
        if kind == "GeometryCollection":
            parts = [self.build(part, depth + 1) for part in geometry["geometries"]]
        elif kind.startswith("Multi"):
            parts = [self._simple(kind.removeprefix("Multi"), part) for part in geometry["coordinates"]]
        else:
            return self._simple(kind, geometry["coordinates"])
        return shapely.GeometryCollection([part for part in parts if part is not None])

    def _simple(self, kind: str, positions: Any) -> BaseGeometry | None:
        if kind not in ("Point", "LineString", "Polygon"):
            raise ValueError(f"{quote(kind)} is not a kind of geometry")
        if not positions:
            return None
        rings = positions if kind == "Polygon" else [positions] if kind == "LineString" else [[positions]]
        if not all(isinstance(point, list | tuple) for ring in rings for point in ring):
            raise ValueError(f"the coordinates of a {kind} have the wrong number of brackets")
        self.heights |= any(len(ring[0]) > 2 for ring in rings if ring)
        if kind != "Polygon":
            return path_shape(rings[0])
        self.open_rings += sum(ring[0][:2] != ring[-1][:2] for ring in rings if ring)
        return ring_shape(rings[0], rings[1:])


def _declared_crs(document: dict[str, Any]) -> str | None:
    member = document.get("crs")
    if not member or isinstance(member, str):
        return member or None
    properties = member["properties"]
    name = str(properties.get("name") or (f"EPSG:{properties['code']}" if "code" in properties else ""))
    return LOCAL if name.casefold() == LOCAL else name or None


def read(document: Any, name: str) -> list[Layer]:
    top: Any = {"type": "FeatureCollection", "features": document} if isinstance(document, list) else document
    items = top["features"] if top["type"] == "FeatureCollection" else [top]
    shapes = _Shapes(name)
    features: list[Feature] = []
    for item in items:
        if item is None or "coordinates" in item or "geometries" in item:
            features.append((shapes.build(item), {}))
        else:
            identity = {"id": item["id"]} if "id" in item else {}
            features.append((shapes.build(item["geometry"]), identity | (item.get("properties") or {})))
    crs = _declared_crs(top)
    layer = Layer.of(str(top.get("name") or name), features, crs or LONLAT, crs_assumed=crs is None)
    if top.get("crs") and crs is None:
        layer.crs = None
        layer.crs_assumed = False
    if shapes.open_rings:
        layer.notes.append(f"had {count(shapes.open_rings, 'open ring')}, now closed.")
    if shapes.heights:
        layer.notes.append("has Z or M values, which are not used.")
    return [layer]
