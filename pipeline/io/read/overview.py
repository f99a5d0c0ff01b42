"""What a file holds, what is wrong with it, and how to choose from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from pipeline.base.errors import InputError
from pipeline.io.read import crs as place
from pipeline.io.read.build import read_site
from pipeline.io.read.choose import enclosing_rank, matching, named_layers
from pipeline.io.read.layer import NUMBER_COLUMN, Layer, is_blank
from pipeline.io.read.repair import ground_of
from pipeline.io.read.roles import roles
from pipeline.io.read.sources import load, split_choice
from pipeline.io.read.where import Where
from pipeline.model.site import Site

_KINDS = ("point", "open line", "closed line", "polygon")


@dataclass(frozen=True)
class FeatureView:
    selector: str
    """The `--where` condition that picks it."""
    name: str
    role: str
    kind: str
    vertices: int
    hectares: float | None


@dataclass(frozen=True)
class LayerView:
    name: str
    crs: str
    count: int
    columns: tuple[str, ...]
    features: tuple[FeatureView, ...]
    """The first few, those that enclose ground before the rest."""


@dataclass
class Overview:
    layers: list[LayerView] = field(default_factory=list)
    site: Site | None = None
    """What `plan` would read with the same settings."""
    problem: str | None = None
    """Why there is no site: a fault, or the choice to make."""
    notes: list[str] = field(default_factory=list)


def _hectares(feature: Layer, notes: list[str]) -> float | None:
    """One feature's area on the ground, in a frame of its own."""
    try:
        shapes = place.to_frame(feature, place.frame_for([feature], None, []))
        return float(shapely.area(ground_of(feature, shapes, notes, chosen=False)).sum() / 1e4)
    except InputError:
        return None


def _view(shown: Layer, crs: str | None, most: int, notes: list[str]) -> LayerView:
    try:
        settled = place.settle_area(shown, crs, []) if len(shown) else None
        crs_text = place.crs_name(settled.crs) if settled and settled.crs else "none"
    except InputError:
        settled, crs_text = None, "unknown"
    ranks, role, names = enclosing_rank(shown), roles(shown, strict=False), shown.column("name")
    features, selectors = [], shown.selectors()
    for row in np.argsort(-ranks, kind="stable")[:most]:
        measurable = settled is not None and ranks[row] > 0
        features.append(
            FeatureView(
                selectors[row],
                "" if names is None or is_blank(names[row]) else str(names[row]),
                role[row],
                _KINDS[ranks[row]],
                int(shapely.get_num_coordinates(shown.shapes[row])),
                _hectares(settled.take(np.array([row])), notes) if settled and measurable else None,
            )
        )
    columns = tuple(key for key in shown.columns if key != NUMBER_COLUMN)
    return LayerView(shown.name, crs_text, len(shown), columns, tuple(features))


def overview(source: Any, *, most: int = 20, **source_settings: Any) -> Overview:
    """List a file's layers and up to `most` features of each, and try to read it as a site."""
    layers = load(split_choice(source)[0])
    name, where = source_settings.get("layer"), source_settings.get("where")
    crs = place.given_crs(source_settings.get("crs"))
    result = Overview()
    listed = named_layers(layers, name) if name else layers
    repairs: list[str] = []
    for shown in matching(listed, Where(where)) if where else listed:
        result.layers.append(_view(shown, crs, most, [] if shown.spare else repairs))
        result.notes += [f"{shown.source} {note}" for note in shown.notes]
    try:
        result.site = read_site(source, **source_settings)
        result.notes = list(result.site.warnings)
    except InputError as error:
        result.problem = str(error)
        result.notes = list(dict.fromkeys(result.notes + repairs))
    return result
