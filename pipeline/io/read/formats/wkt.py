"""Read well-known text: one shape or several, with an optional PostGIS `SRID=...;` or a .prj beside it."""

import re
from collections.abc import Iterator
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


def read(text: str, path: Path) -> list[Layer]:
    """Return one layer with a feature for each shape. Lines that begin with # are comments."""
    lines = [line for line in text.split("\n") if not line.lstrip().startswith("#")]
    features: list[Feature] = []
    named_crss = set()
    for shape_text in _split_shapes("\n".join(lines)):
        shape, crs = parse(shape_text, path.name)
        features.append((shape, {}))
        named_crss.add(crs)
    return [layer_with_crs(path.stem, features, named_crss, path)]


def _split_shapes(text: str) -> Iterator[str]:
    """Yield the text of each shape, which ends where its brackets close or at a bare EMPTY."""
    depth = 0
    begin = 0
    for token in re.finditer(r"[()]|\bEMPTY\b", text, re.I):
        if token[0] == "(":
            depth += 1
        elif token[0] == ")":
            depth -= 1
        if depth == 0:
            yield text[begin : token.end()].lstrip(";, \t\n")
            begin = token.end()
    rest = text[begin:]
    if rest.strip("; \t\n"):
        yield rest


def parse(text: str, source: str) -> tuple[BaseGeometry, str | None]:
    """Parse one shape, closing any open rings. Return it, and the CRS that it names or else None."""
    if _deepest_nesting(text) > limits.MAX_NESTING:
        raise too_deep(source)
    limits.check_vertices(text.count(","), source)
    crs = None
    shape_text = text
    srid = re.match(r"\s*SRID=(\d+)\s*;", text, re.I)
    if srid:
        crs = f"EPSG:{srid[1]}"
        shape_text = text[srid.end() :]
    try:
        with np.errstate(all="ignore"):
            shape = shapely.from_wkt(shape_text, on_invalid="fix")
    except NotImplementedError:
        raise InputError(f"{source} has curved shapes. Convert them to straight segments.") from None
    if shape is None:
        raise InputError(
            f"{source} has {quote(text.strip())}, which is not WKT such as POLYGON ((x y, ...))."
        )
    return shape, crs


def _deepest_nesting(text: str) -> int:
    """Return the most brackets that are open at once."""
    characters = np.frombuffer(text.encode(errors="replace"), np.uint8)
    brackets = characters[(characters == ord("(")) | (characters == ord(")"))]
    depths = np.cumsum(np.where(brackets == ord("("), 1, -1))
    return int(depths.max(initial=0))


def layer_with_crs(name: str, features: list[Feature], named_crss: set[str | None], path: Path) -> Layer:
    """Make a layer in the CRS that its shapes name, or else in that of the .prj beside the file."""
    crss = [crs for crs in named_crss if crs]
    if len(crss) > 1:
        raise InputError(f"{path.name} mixes shapes of different SRIDs. Save them in one CRS.")
    if crss:
        return Layer.of(name, features, crss[0])
    prj = sidecar(path, ".prj")
    if prj:
        return Layer.of(name, features, read_text(prj, []).strip())
    return Layer.of(name, features, None, crs_assumed=True)
