"""The GML of Fields2Cover and opennav_coverage: `Field` polygons, longitude first whatever the CRS."""

from pathlib import Path
from xml.etree.ElementTree import Element

from pipeline.io.read.formats.kml import polygon
from pipeline.io.read.layer import LOCAL, Feature, Layer


def read(root: Element, path: Path) -> list[Layer]:
    by_crs: dict[str | None, list[Feature]] = {}
    for field in root.findall("Field"):
        for element in field.findall("geometry/Polygon"):
            by_crs.setdefault(element.get("srsName"), []).append(
                (polygon(element), {"name": field.get("id")})
            )
    # In ROS the srsName is a frame such as `map`.
    return [
        Layer.of(path.stem, features, LOCAL if crs and crs.replace("_", "").isalpha() else crs)
        for crs, features in by_crs.items()
    ]
