"""Well-known text: one shape or several, with an optional PostGIS `SRID=...;` or a .prj beside it."""

import re
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.text import read_text, too_deep
from pipeline.io.read.formats.ogr import sidecar
from pipeline.io.read.layer import Feature, Layer


def parse(text: str, source: str) -> tuple[BaseGeometry, str | None]:
    """One shape, with open rings closed, and the CRS that it names."""
    marks = np.frombuffer(text.encode(errors="replace"), np.uint8)
    brackets = marks[(marks == ord("(")) | (marks == ord(")"))]
    if np.cumsum(np.where(brackets == ord("("), 1, -1)).max(initial=0) > limits.MAX_NESTING:
        raise too_deep(source)
    limits.check_vertices(text.count(","), source)
    srid = re.match(r"\s*SRID=(\d+)\s*;", text, re.I)
    try:
        with np.errstate(all="ignore"):
            shape = shapely.from_wkt(text[srid.end() if srid else 0 :], on_invalid="fix")
    except NotImplementedError:
        raise InputError(f"{source} has curved shapes. Convert them to straight segments.") from None
    if shape is None:
        raise InputError(
            f"{source} has {quote(text.strip())}, which is not WKT such as POLYGON ((x y, ...))."
        )
    return shape, f"EPSG:{srid[1]}" if srid else None


def with_crs(name: str, features: list[Feature], named: set[str | None], path: Path) -> Layer:
    """A layer in the CRS that its shapes name, or else in that of the .prj beside the file."""
    if len(named - {None}) > 1:
        raise InputError(f"{path.name} mixes shapes of different SRIDs. Save them in one CRS.")
    prj = sidecar(path, ".prj")
    crs = next(filter(None, named), None) or (read_text(prj, []).strip() if prj else None)
    return Layer.of(name, features, crs, crs_assumed=crs is None)


def read(text: str, path: Path) -> list[Layer]:
    text = "\n".join(line for line in text.split("\n") if not line.lstrip().startswith("#"))
    depth, begin, parsed = 0, 0, []
    for bracket in re.finditer(r"[()]|\bEMPTY\b", text, re.I):
        depth += {"(": 1, ")": -1}.get(bracket[0], 0)
        if depth == 0:
            parsed.append(parse(text[begin : bracket.end()].lstrip(";, \t\n"), path.name))
            begin = bracket.end()
    if text[begin:].strip("; \t\n"):
        parsed.append(parse(text[begin:], path.name))
    return [with_crs(path.stem, [(shape, {}) for shape, _ in parsed], {crs for _, crs in parsed}, path)]
