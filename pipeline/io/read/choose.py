"""Pick the area, obstacles and starts out of a file's layers, or say what the choices are."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import shapely

from pipeline.base.errors import InputError
from pipeline.base.messages import count, listing, quote, suggest
from pipeline.io.files.text import folded
from pipeline.io.read.layer import Layer, is_blank, simple_parts
from pipeline.io.read.roles import (
    AB_LINE,
    AREA,
    CORRIDOR,
    FENCE,
    IGNORE,
    OBSTACLE,
    PATH,
    START,
    UNSAID,
    keep_out_names,
    roles,
)
from pipeline.io.read.where import ALL, Where, is_condition


@dataclass
class Choice:
    areas: list[Layer] = field(default_factory=list)
    obstacles: list[Layer] = field(default_factory=list)
    starts: list[Layer] = field(default_factory=list)
    paths: list[Layer] = field(default_factory=list)
    fences: list[Layer] = field(default_factory=list)
    ab_lines: list[Layer] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    passed_over: list[Layer] = field(default_factory=list)
    """Polygons with no role that were not chosen."""

    def add(self, layer: Layer, role: np.ndarray) -> bool:
        """Take a layer's obstacles, paths, fences and AB lines, and tell whether it has any."""
        kinds = {OBSTACLE: self.obstacles, PATH: self.paths, FENCE: self.fences, AB_LINE: self.ab_lines}
        for kind, taken in kinds.items():
            taken += [layer.take(role == kind)] if (role == kind).any() else []
        if names := list(dict.fromkeys(filter(None, keep_out_names(layer)))):
            self.notes.append(
                f"has ground to keep out of, by its name: {listing(names)}. The role area overrules that."
            )
        return bool(np.isin(role, list(kinds)).any())


def enclosing_rank(layer: Layer) -> np.ndarray:
    """For each feature: 3 holds a polygon, 2 a closed line, 1 an open line, 0 only points."""
    parts, rows = simple_parts(layer.shapes)
    dimensions = shapely.get_dimensions(parts)
    closed = shapely.is_closed(parts) & (dimensions == 1)
    ranks = np.zeros(len(layer), int)
    np.maximum.at(ranks, rows, np.where(dimensions == 2, 3, dimensions + closed))
    return ranks


def named_layers(layers: list[Layer], name: str | None) -> list[Layer]:
    """The layer of that name, in any letter case; a folder's name takes in its subfolders."""
    usual = [layer for layer in layers if not layer.spare]
    if name is None:
        return usual
    wanted = folded(name)
    found = [layer for layer in layers if layer.name == name] or [
        layer for layer in layers if f"/{wanted}/" in f"/{folded(layer.name)}/"
    ]
    if not found and wanted != ALL:
        names = [layer.name for layer in layers]
        raise InputError(f"{layers[0].source} has no layer {quote(name)}. It has {listing(names)}.")
    return found or usual


def no_column(source: str, column: str, known: Collection[str]) -> InputError:
    hint = suggest(column, known)
    return InputError(f"{source} has no column {quote(column)}.{hint} It has {listing(known, 20)}.")


def matching(layers: list[Layer], where: Where) -> list[Layer]:
    """The features that meet the condition. It is an error if there are none."""
    source = layers[0].source
    for column in where.columns:
        if all(layer.column(column) is None for layer in layers):
            known = list(dict.fromkeys(key for layer in layers for key in layer.columns))
            raise no_column(source, column, known)
    found = [part for layer in layers if len(part := layer.take(where.matches(layer)))]
    if not found:
        column = (where.columns or ["feature"])[0]
        columns = [cells for layer in layers if (cells := layer.column(column)) is not None]
        values = dict.fromkeys(str(cell) for cells in columns for cell in cells if not is_blank(cell))
        raise InputError(f"Nothing in {source} meets {quote(where.text)}. {column} has {listing(values)}.")
    return found


def _candidates(layer: Layer) -> Layer:
    """The features that might be ground to cover."""
    role, rank = roles(layer), enclosing_rank(layer)
    if (role == AREA).any() and (unsaid := (role == UNSAID) & (rank == 3)).any():
        raise InputError(
            f"{layer.source} has a polygon with no role ({layer.selector(int(unsaid.argmax()))}). "
            "Set its role to area, obstacle or ignore."
        )
    said = (role == AREA) | (role == CORRIDOR)
    return layer.take((said if said.any() else role == UNSAID) & (rank > 0))


def _areas(layers: list[Layer], name: str | None, where: Where | None) -> list[Layer]:
    source = layers[0].source
    named = named_layers(layers, name)
    found = [part for layer in named if len(part := _candidates(layer))] or [
        part
        for layer in named
        if len(part := layer.take((roles(layer) == FENCE) & (enclosing_rank(layer) > 1)))
    ]
    if not found:
        keep_out = [each for layer in named for each in keep_out_names(layer) if each]
        raise InputError(
            f"{source} has no polygon to cover{f' in layer {quote(name)}' if name else ''}: only points, "
            "obstacles or empty rows. Draw the boundary as a polygon; `tamp inspect` lists what is there."
            + f" The name {listing(keep_out, 1)} says to keep out; the role area overrules that."
            * bool(keep_out)
        )
    if where:
        found = matching(found, where)
    # Open lines are a boundary only where the file has nothing better.
    enclosing = [
        part
        for layer in found
        if len(part := layer.take((enclosing_rank(layer) > 1) | (roles(layer) == CORRIDOR)))
    ]
    found = enclosing or found
    if len(found) > 1 and name is None and not (where and not where.columns):
        raise InputError(
            f"{source} has {len(found)} layers that could be the area: {listing(f.name for f in found)}. "
            f'Choose one, as in --layer "{found[0].name}", or take every one with --layer {ALL}.'
        )
    return found


def _starts(layer: Layer, where: Where | None) -> Layer:
    """A start that names another field is not this one's."""
    kept = roles(layer, strict=False) == START
    if where and (kept & where.matches(layer)).any():
        kept &= where.matches(layer)
    return layer.take(kept)


def choose_site(layers: list[Layer], name: str | None, where: Where | None) -> Choice:
    """`name` and `where` choose the area. They never drop an obstacle."""
    choice = Choice(areas=_areas(layers, name, where))
    used = {layer.name for layer in choice.areas}
    taken = {id(shape) for layer in choice.areas for shape in layer.shapes}
    left_out = 0
    for layer in layers:
        if layer.spare and layer.name not in used:
            continue
        role = roles(layer, strict=False)
        taken_from = choice.add(layer, role)
        another_site = layer.name not in used and (role == AREA).any()
        if not another_site and len(starts := _starts(layer, where)):
            choice.starts.append(starts)
        unused = np.array([id(shape) not in taken for shape in layer.shapes], bool)
        choice.passed_over.append(layer.take(unused & (role == UNSAID) & (enclosing_rank(layer) > 1)))
        if layer.name in used or taken_from:
            choice.notes += layer.notes
        if layer.name in used or name is None:
            left_out += int(np.isin(role, [UNSAID, AREA, CORRIDOR]).sum())
    left_out -= sum(map(len, choice.areas))
    if left_out > 0 and where is None:
        choice.notes.append(
            f"has {count(left_out, 'point or line feature')} with no part in the plan. "
            "To avoid them, give them the role obstacle or pass them with --obstacles."
        )
    return choice


def choose_features(layers: list[Layer], pick: str | None) -> list[Layer]:
    """The features that the text after `FILE#` picks: a layer or a condition; all where there is none."""
    if pick and is_condition(pick) and all(layer.name != pick for layer in layers):
        return matching(named_layers(layers, None), Where(pick))
    return named_layers(layers, pick or None)


def choose_obstacles(layers: list[Layer], pick: str | None) -> Choice:
    """Every feature of an obstacle file; of a whole site's file, all but its area and starts."""
    found = choose_features(layers, pick)
    choice = Choice(notes=[note for layer in found for note in layer.notes])
    said = [roles(layer, strict=False) for layer in found]
    # Names alone do not make it a site's file: the pond beside a "no-fly zone" is an obstacle too.
    by_role = any(
        ((role == OBSTACLE) & (keep_out_names(each) == "")).any()
        for each, role in zip(found, said, strict=True)
    )
    whole_site = by_role and not pick
    for layer, role in zip(found, said, strict=True):
        own = [AREA, START, IGNORE, PATH, FENCE, CORRIDOR, AB_LINE] if whole_site else [IGNORE]
        choice.add(layer, np.where(np.isin(role, own), role, OBSTACLE))
    if whole_site and any((role == AREA).any() for role in said):
        choice.notes.append(
            "marks both areas and obstacles; only its obstacles, fences and paths were taken."
        )
    if not (choice.obstacles or choice.fences):
        choice.notes.append("holds no obstacles.")
    return choice
