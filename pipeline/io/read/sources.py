"""Find the reader for whatever a user hands over."""

import importlib
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base import limits
from pipeline.base.errors import InputError, MalformedError
from pipeline.base.messages import count
from pipeline.io.files import archive
from pipeline.io.files.text import existing, marked_encoding, parse_json, parse_xml, read_text, too_deep
from pipeline.io.read.formats import agopengps, geojson, ogr
from pipeline.io.read.layer import NUMBER_COLUMN, Layer, objects
from pipeline.io.read.where import Where

SHAPELY_SOURCE = "The geometry"
_TEXT_READERS = {
    ".csv": "corners",
    ".tsv": "corners",
    ".txt": "corners",
    ".wkt": "wkt",
    ".poly": "ardupilot",
    ".fen": "ardupilot",
    ".waypoints": "ardupilot",
}
_FILE_READERS = {".yaml": "ros", ".yml": "ros", ".tif": "mask", ".tiff": "mask", ".asc": "mask"}
_XML_READERS = {"kml": "kml", "Document": "kml", "gpx": "gpx", "ISO11783_TaskData": "isoxml", "XFC": "isoxml"}
_ARCHIVES = (".zip", ".kmz", ".shz", ".gz")
_JSON = (".geojson", ".json", ".plan", ".topojson")
_XML = (".kml", ".wpml", ".gpx", ".gml", ".xml")
_FOLDER_NAMES = ("TASKDATA.XML", "BOUNDARY.TXT", "WAYLINES.WPML")
# In a folder or a zip, the first of these groups that is present is the map; the rest are its companions.
_FOLDER_GROUPS = (
    {".shp", ".gpkg", ".gdb", ".geojson", ".geojsonl", ".geojsons", ".fgb", ".tab", ".mif", ".sqlite", ".dxf"}
    | {".kml", ".kmz", ".gml", ".gpx", ".plan", ".wkt", ".poly", ".fen", ".waypoints", ".topojson"},
    set(_ARCHIVES),
    {".yaml", ".yml"},
    {".json", ".csv", ".tsv"},
    {".tif", ".tiff", ".asc"},
    {".xml", ".txt", ".xlsx", ".ods"},
)


@dataclass(frozen=True)
class Request:
    """What a reader may need to know besides the file."""

    as_obstacles: bool = False
    where: Where | None = None
    depth: int = 0
    budget: archive.Budget = field(default_factory=archive.Budget)


def _reader(name: str) -> Any:
    return importlib.import_module(f"pipeline.io.read.formats.{name}").read


def split_choice(source: Any) -> tuple[Any, str | None]:
    """`FILE#LAYER` and `FILE#COLUMN = VALUE` as the file and the choice. A real name with a # stays whole."""
    if isinstance(source, str | os.PathLike) and not os.path.exists(text := os.fspath(source)):
        for mark in re.finditer("#", text):
            if os.path.exists(text[: mark.start()]):
                return text[: mark.start()], text[mark.end() :]
    return source, None


def _folder(folder: Path, label: str, request: Request) -> list[Layer]:
    # A zip is searched right through; a user's folder only at its top, and in TASKDATA.
    found = folder.rglob("*") if request.depth else [*folder.glob("*"), *folder.glob("[Tt][Aa][Ss][Kk]*/*")]
    files = sorted(
        path
        for path in found
        if not any(s.startswith((".", "__MACOSX")) for s in path.relative_to(folder).parts)
    )
    groups = [[path for path in files if path.name.upper() == name] for name in _FOLDER_NAMES]
    if not any(path.name.lower() == agopengps.FIELD for path in files):
        groups[_FOLDER_NAMES.index(agopengps.BOUNDARY.upper())] = []
    if drawn := [path for path in files if path.name == "template.kml" and "Polygon" in read_text(path, [])]:
        groups.insert(0, drawn)  # A DJI survey keeps its area there, and its waypoints beside it.
    groups += [[path for path in files if path.suffix.lower() in group] for group in _FOLDER_GROUPS]
    chosen = next(filter(None, groups), files if request.depth and len(files) == 1 else [])
    if not chosen:
        raise InputError(f"{label} holds no map file. Give a shapefile, GeoJSON, GeoPackage or KML file.")
    layers = []
    for path in chosen:
        for layer in _file(path, request):
            if len(chosen) > 1 and layer.name != path.stem:
                layer.name = f"{path.stem}/{layer.name}"
            layers.append(layer)
    return layers


def _archive(path: Path, request: Request) -> list[Layer]:
    depth = request.depth + 1
    limits.check_count(depth, limits.MAX_ARCHIVE_DEPTH, "levels of archives", path.name, "Unpack it first.")
    with tempfile.TemporaryDirectory(prefix="tamp-") as folder:
        archive.unpack(path, Path(folder), request.budget)
        return _folder(Path(folder), path.name, replace(request, depth=depth))


def _through_gdal(text: str, path: Path, request: Request) -> list[Layer]:
    """GDAL reads a UTF-8 copy, so that it writes no index beside the user's file and follows no schema."""
    with tempfile.TemporaryDirectory(prefix="tamp-") as folder:
        copy = Path(folder, path.name)
        copy.write_text(re.sub(r"^\s*<\?xml[^>]*\?>", '<?xml version="1.0"?>', text), encoding="utf-8")
        return ogr.read(copy, request.where)


def _text(text: str, path: Path, request: Request) -> list[Layer]:
    start = text.lstrip()[:200]
    if not start:
        raise InputError(f"{path.name} is empty. Export it again.")
    if start.startswith("<"):
        root = parse_xml(text, path.name)
        if root.tag in _XML_READERS:
            return _reader(_XML_READERS[root.tag])(root, path)
        if root.find("Field/geometry/Polygon") is not None:
            return _reader("fields2cover")(root, path)
        return _through_gdal(text, path, request)
    if start.startswith(("{", "[")) or path.suffix.lower() in _JSON:
        if re.match(r"\{[^\n]*\}[ \t]*\n\s*\{", text.lstrip()):
            text = "[" + ",".join(filter(str.strip, text.split("\n"))) + "]"
        document = parse_json(text, path.name)
        if (
            isinstance(document, dict)
            and document.keys() & {"mission", "geoFence"}
            and "features" not in document
        ):
            return _reader("qgc")(document, path, as_obstacles=request.as_obstacles)
        if isinstance(document, dict) and "areas" in document and "type" not in document:
            return _reader("openmower")(document, path)
        if geojson.is_geojson(document):
            return geojson.read(document, path.stem)
        return _through_gdal(text, path, request)
    if start.casefold().startswith("$boundary") or (path.name.lower() == agopengps.FIELD and "$" in start):
        return agopengps.read(path.parent)
    if start.startswith(("QGC WPL", "#saved by")):
        return _reader("ardupilot")(text, path)
    if re.match(r"(SRID=\d+;\s*)?(MULTI)?(POLYGON|LINESTRING|POINT|GEOMETRYC\w+)[ ZM]*\(", start, re.I):
        return _reader("wkt")(text, path)
    if path.suffix.lower() not in _TEXT_READERS:
        raise InputError(f"{path.name} does not hold what its ending says. Export it again.")
    return _reader(_TEXT_READERS[path.suffix.lower()])(text, path)


def _file(path: Path, request: Request) -> list[Layer]:
    suffix = path.suffix.lower()
    if path.is_dir():
        return ogr.read(path, request.where) if suffix == ".gdb" else _folder(path, path.name, request)
    if suffix in (".shx", ".dbf", ".prj", ".cpg", ".pgm", ".png"):
        main = path.with_suffix(".yaml" if suffix in (".pgm", ".png") else ".shp")
        raise InputError(f"{path.name} is only a part of a map. Give {main.name} instead.")
    with path.open("rb") as file:
        head = file.read(200)
    if not head:
        raise InputError(f"{path.name} is empty. Export it again.")
    zipped = head.startswith(b"PK\x03\x04") and suffix not in (".xlsx", ".ods")
    if zipped or (suffix in _ARCHIVES and not head.startswith(b"<")):
        return _archive(path, request)
    if suffix in _FILE_READERS:
        return _reader(_FILE_READERS[suffix])(path, as_obstacles=request.as_obstacles)
    if suffix in (".xlsx", ".ods"):
        return _reader("sheets")(path)
    start = head.decode(marked_encoding(head) or "latin-1", errors="ignore").lstrip()
    if suffix not in (*_TEXT_READERS, *_JSON, *_XML) and not start.startswith(("<", "{", "QGC WPL")):
        return ogr.read(path, request.where)
    notes: list[str] = []
    layers = _text(read_text(path, notes), path, request)
    for layer in layers:
        layer.notes += notes
    return layers


def _in_memory(source: Any) -> tuple[list[Layer], str]:
    if hasattr(source, "geometry") and hasattr(source, "crs"):
        table = source.drop(columns=source.geometry.name) if hasattr(source, "columns") else {}
        columns = {str(key): objects(table[key].tolist()) for key in table}
        crs = source.attrs.get("crs") or (source.crs.to_string() if source.crs else None)
        return [Layer("site", objects(source.geometry.array), columns, crs)], "The GeoDataFrame"
    shapes = list(source) if isinstance(source, list | tuple | np.ndarray) else [source]
    if all(isinstance(shape, BaseGeometry) for shape in shapes):
        return [Layer("site", objects(shapes), crs_assumed=True)], SHAPELY_SOURCE
    document = getattr(source, "__geo_interface__", source)
    if isinstance(document, Mapping) and geojson.is_geojson(dict(document)):
        return geojson.read(dict(document), "site"), "The GeoJSON"
    raise InputError(
        f"A {type(source).__name__} is not a map. Give a file name, a GeoDataFrame or a shapely geometry."
    )


def _tidy(layer: Layer, label: str) -> Layer:
    """Number the features, and drop empty rows and heights."""
    layer.source = label
    if layer.column(NUMBER_COLUMN) is None:
        layer.columns[NUMBER_COLUMN] = objects(range(1, len(layer) + 1))
    if shapely.has_z(layer.shapes).any() or shapely.has_m(layer.shapes).any():
        layer.shapes = shapely.force_2d(layer.shapes)
        layer.notes.append("has Z or M values, which are not used.")
    if not np.isfinite(shapely.get_coordinates(layer.shapes)).all():
        raise InputError(f"{label} has a coordinate that is not a finite number. Mend or delete that point.")
    filled = shapely.get_num_coordinates(layer.shapes) > 0
    if not filled.all():
        layer.notes.append(f"has {count(int((~filled).sum()), 'row')} with no shape, left out.")
    return layer.take(filled)


def load(source: Any, *, as_obstacles: bool = False, where: Where | None = None) -> list[Layer]:
    """The layers of a file, a folder, a GeoDataFrame or shapely geometries."""
    label = "The map"
    try:
        if isinstance(source, str | os.PathLike):
            path = existing(source)
            label = path.name or str(path)
            layers = _file(path, Request(as_obstacles, where))
        else:
            layers, label = _in_memory(source)
    except RecursionError:
        raise too_deep(label) from None
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror or error}.") from None
    except MalformedError as error:
        raise InputError(f"{label} is malformed: {str(error)[:200]}. Mend it, or export it again.") from error
    limits.check_vertices(sum(shapely.get_num_coordinates(layer.shapes).sum() for layer in layers), label)
    if not layers:
        raise InputError(f"{label} holds no shapes. Draw the boundary as a polygon and export it again.")
    several = sum(not layer.spare for layer in layers) > 1
    given = os.fspath(source) if isinstance(source, str | os.PathLike) else "FILE"
    return [_tidy(replace(layer, name_gives_role=several, path=given), label) for layer in layers]
