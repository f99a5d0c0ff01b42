"""The public readers."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import count
from pipeline.geometry.frame import Frame
from pipeline.io.files.text import log_notes
from pipeline.io.read import crs as place
from pipeline.io.read.choose import Choice, choose_features, choose_obstacles, choose_site, no_column
from pipeline.io.read.layer import LATLON, LOCAL, NUMBER_COLUMN, Layer, is_blank, simple_parts
from pipeline.io.read.outline import is_real_overlap, outline_and_holes
from pipeline.io.read.repair import WIDENED, blocked_by, ground_of, merged, metres_in
from pipeline.io.read.roles import AB_LINE, AREA, CORRIDOR, FENCE, OBSTACLE, PATH, roles
from pipeline.io.read.sources import load, split_choice
from pipeline.io.read.terrain import with_ground_weights
from pipeline.io.read.ways import (
    as_corridors,
    with_ab_lines,
    with_corridors,
    with_fences,
    with_margin,
    with_paths,
)
from pipeline.io.read.where import Where, is_condition
from pipeline.model.site import Site
from pipeline.settings.job import SourceSettings
from pipeline.settings.validation import checked

if TYPE_CHECKING:
    import geopandas

NEAR_M = 100_000
"""Obstacles farther than this from the area are dropped: no robot gets there, and the frame fails there."""


def _each(sources: Any) -> list[Any]:
    if sources is None:
        return []
    items = list(sources) if isinstance(sources, list | tuple | np.ndarray) else [sources]
    shapes = [item for item in items if isinstance(item, BaseGeometry) and not item.is_empty]
    return [item for item in items if not isinstance(item, BaseGeometry)] + ([shapes] if shapes else [])


def _said(choice: Choice, source: str) -> list[str]:
    return [f"{source} {note}" for note in choice.notes]


def _choose(area: Any, settings: SourceSettings, notes: list[str]) -> tuple[Choice, bool]:
    """The area's file as layers with settled CRSs, and whether the user picked among its features."""
    source, pick = split_choice(area)
    name, condition = settings.layer, settings.where
    if pick:
        name, condition = (name, pick) if is_condition(pick) else (pick, condition)
    where = Where(condition) if condition else None
    layers = load(source, where=where)
    choice = choose_site(layers, name if isinstance(source, str | os.PathLike) else None, where)
    notes += _said(choice, layers[0].source)
    if name and not isinstance(source, str | os.PathLike):
        notes.append("layer has no effect: it chooses from a file.")
    crs, as_read = place.given_crs(settings.crs), choice.areas[0]
    choice.areas = [
        as_corridors(place.settle_area(layer, crs, notes), settings.corridor_width) for layer in choice.areas
    ]

    def settled(layer: Layer) -> Layer:
        alike = layer.crs in (None, as_read.crs)
        return place.in_crs(layer, choice.areas[0].crs) if alike else layer

    for others in (choice.obstacles, choice.starts, choice.paths, choice.fences, choice.ab_lines):
        others[:] = map(settled, others)
    choice.passed_over = [settled(layer) for layer in choice.passed_over if layer.crs == as_read.crs]
    return choice, where is not None


def _check_lands(layer: Layer, shapes: np.ndarray, frame: Frame, near: BaseGeometry) -> bool:
    """Tell whether any shape is near the area. It is an error if they are only with axes swapped."""
    if shapely.intersects(shapely.envelope(shapes), near).any():
        return True
    swapped = replace(layer, shapes=shapely.transform(layer.shapes, np.fliplr))
    try:
        lands = (
            layer.crs != LOCAL
            and shapely.intersects(shapely.envelope(place.to_frame(swapped, frame)), near).any()
        )
    except InputError:
        return False
    if lands:
        raise InputError(
            f"{layer.source} misses the area because its axes are swapped. Put x or longitude first."
        )
    return False


def _blocked(
    layers: list[Layer], frame: Frame, outline: BaseGeometry | None, radius_m: float | None, notes: list[str]
) -> list[BaseGeometry]:
    around = shapely.Point(0, 0) if outline is None else outline.envelope
    found: list[BaseGeometry] = []
    landed = not layers or (outline is None and frame.crs is None)
    for layer in layers:
        shapes = place.to_frame(layer, frame)
        near = around.buffer(20_000 if outline is None else 1_000)
        landed |= _check_lands(layer, shapes, frame, near)
        if outline is not None:
            kept = shapely.dwithin(shapely.envelope(shapes), around, NEAR_M)
            layer, shapes = layer.take(kept), shapes[kept]
        found.extend(blocked_by(layer, shapes, radius_m, notes))
    if not landed:
        notes.append(f"No obstacle in {layers[0].source} is near the area. Check the file and its CRS.")
    return found


def _obstacle_files(
    sources: Any, frame: Frame, outline: BaseGeometry | None, settings: SourceSettings, notes: list[str]
) -> tuple[list[BaseGeometry], Choice]:
    """What they block, and their paths and fences."""
    found, ways = [], Choice()
    for item in _each(sources):
        source, pick = split_choice(item)
        layers = load(source, as_obstacles=True)
        if pick is None and any(layer.spare and layer.name == "points" for layer in layers):
            # Bare rows of a table are poles where a radius is stated, or where they trace no shape.
            poles = settings.obstacle_radius or not shapely.is_valid(layers[0].shapes).all()
            pick, other = ("points", "corners") if poles else ("corners", "points")
            name = layers[0].path
            notes.append(f'The rows of {name} were read as {pick}; "{name}#{other}" reads them as {other}.')
        choice = choose_obstacles(layers, pick)
        notes += _said(choice, layers[0].source)
        crs = place.given_crs(settings.crs)
        obstacles, paths, fences = (
            [place.settle_other(layer, crs, frame, notes) for layer in each]
            for each in (choice.obstacles, choice.paths, choice.fences)
        )
        found += _blocked(obstacles, frame, outline, settings.obstacle_radius, notes)
        ways.paths += paths
        ways.fences += fences
    return found, ways


def _starts(layers: list[Layer], frame: Frame) -> tuple[tuple[float, float], ...]:
    points = []
    for layer in layers:
        parts, rows = simple_parts(place.to_frame(layer, frame))
        for row in rows[shapely.get_dimensions(parts) > 0]:
            raise InputError(
                f"{layer.source} has a start that is not a point ({layer.selector(row)}). Make it one."
            )
        points += shapely.get_coordinates(parts).tolist()
    return tuple((x, y) for x, y in points)


def _note_passed_over(choice: Choice, site: Site, notes: list[str]) -> None:
    """A polygon over the area that the user's choice left out may be a pond that they forgot."""
    box = shapely.box(*shapely.total_bounds(choice.areas[0].shapes))
    for layer in choice.passed_over:
        near = layer.take(shapely.intersects(box, shapely.envelope(layer.shapes)))
        shapes = (
            ground_of(near, place.to_frame(near, site.frame), [], chosen=True) if len(near) else near.shapes
        )
        inside = np.array(
            [
                is_real_overlap(shared := shape.intersection(site.free), shape.area)
                and shared.area < 0.99 * site.free.area
                for shape in shapes
            ]
        )
        if inside.any():
            pick = layer.name if layer.name != choice.areas[0].name else near.selector(int(inside.argmax()))
            notes.append(
                f"{layer.source} has {count(int(inside.sum()), 'other polygon')} inside the area, which "
                f'robots will drive over. To avoid one, give --obstacles "{layer.path}#{pick}".'
            )


def _site_name(area: Any, areas: list[Layer]) -> str:
    names = areas[0].column("name")
    if names is not None and sum(map(len, areas)) == 1 and not is_blank(names[0]):
        return str(names[0]).strip()
    source = split_choice(area)[0]
    return Path(source).absolute().stem if isinstance(source, str | os.PathLike) else "site"


def read_site(area: Any = None, *, obstacles: Any = (), **source_settings: Any) -> Site:
    """Read the ground to cover, with its obstacles, starts and costs, into local metres.

    Parameters
    ----------
    area : path, GeoDataFrame or shapely geometry
        Holes are obstacles. A `role` column marks features as area, obstacle, start, path or fence.
    obstacles : the same, or a list of them
        Points and lines are widened by their `radius` column, or by `obstacle_radius`.
    **source_settings
        `where`, `layer`, `crs`, `origin`, `obstacle_radius` and the ground weights of `docs/inputs.md`.

    Returns
    -------
    Site
        Its `warnings` say what was repaired, assumed or left out.

    Raises
    ------
    InputError
        With the cause, or with the choices where the file is ambiguous.

    Examples
    --------
    >>> read_site(shapely.box(0, 0, 100, 50), crs="local").free.area
    5000.0
    """
    settings = checked(SourceSettings, source_settings)
    if area is None:
        raise InputError('No area is given. Name its file, or set area = "FILE" in the job file.')
    notes: list[str] = []
    choice, chosen = _choose(area, settings, notes)
    frame = place.frame_for(choice.areas, settings.origin, notes)
    outline, holes = outline_and_holes(choice.areas, frame, notes, chosen=chosen)
    blocked = _blocked(choice.obstacles, frame, outline, settings.obstacle_radius, notes)
    more, ways = _obstacle_files(obstacles, frame, outline, settings, notes)
    starts, name = _starts(choice.starts, frame), _site_name(area, choice.areas)
    site = Site(
        outline, merged([holes, *blocked, *more]), starts, frame, name=name, rooms=choice.areas[0].rooms
    )
    site = with_paths(site, choice.paths + ways.paths, blocked + more, notes)
    site = with_fences(with_fences(site, choice.fences, notes), ways.fences, notes)
    site = with_ab_lines(with_corridors(site, choice.areas), choice.ab_lines, notes)
    if settings.corridor_width and not site.corridor_widths_m:
        raise InputError(
            f"corridor_width needs a centre line, and {choice.areas[0].source} has none. Leave it out."
        )
    site = with_ground_weights(with_margin(site, settings.margin), settings, notes)
    _note_passed_over(choice, site, notes)
    if settings.obstacle_radius and not any(WIDENED in note or "thin wall" in note for note in notes):
        notes.append("obstacle_radius has no effect: no obstacle is a point or line that lacks a radius.")
    site = replace(site, warnings=tuple(dict.fromkeys(notes)))
    if site.free.area < 1e-4:
        raise InputError(
            f"Obstacles cover all of the area in {choice.areas[0].source}. Check that no obstacle file holds "
            'the area itself; "FILE#LAYER" or "FILE#COLUMN = VALUE" takes a part of one.'
        )
    return site


def amended(site: Site, *, obstacles: Any = (), **source_settings: Any) -> Site:
    """A site that is already read, with the obstacles, masks and costs that these settings name."""
    settings, notes = checked(SourceSettings, source_settings), list(site.warnings)
    if settings.where or settings.layer or settings.corridor_width:
        notes.append(
            "where, layer and corridor_width are for the area's file, so they do not apply to a Site."
        )
    if settings.origin and site.frame.crs is None:
        site = replace(site, frame=Frame.own_metres(settings.origin))
    blocked, ways = _obstacle_files(obstacles, site.frame, site.outline, settings, notes)
    site = replace(site, obstacles=merged([site.obstacles, *blocked])) if blocked else site
    site = with_paths(site, ways.paths, [site.obstacles], notes) if ways.paths else site
    site = with_margin(with_fences(site, ways.fences, notes), settings.margin)
    return replace(with_ground_weights(site, settings, notes), warnings=tuple(dict.fromkeys(notes)))


def read_obstacles(sources: Any, frame: Frame, **source_settings: Any) -> BaseGeometry:
    """Read more obstacles for a site that is already in `frame`, as one valid shape in its metres.

    `sources` and the settings are as for `read_site`. What was repaired or assumed is logged.
    """
    notes: list[str] = []
    found, ways = _obstacle_files(sources, frame, None, checked(SourceSettings, source_settings), notes)
    if ways.fences:
        raise InputError(
            f"{ways.fences[0].source} holds a fence, which needs a new plan. Give only obstacles."
        )
    log_notes(notes)
    return merged(np.array(found, object))


def read_track(path: Any, frame: Frame) -> list[np.ndarray]:
    """Read the lines of a GPX file, or of any other map, as (n, 2) metres: an array for each segment."""
    source, pick = split_choice(path)
    layers = load(source)
    tracks = []
    for layer in filter(len, choose_features(layers, pick)):
        parts, _ = simple_parts(place.to_frame(place.settle_other(layer, None, frame, []), frame))
        tracks += [shapely.get_coordinates(line) for line in parts[shapely.get_dimensions(parts) == 1]]
    if not tracks:
        raise InputError(f"{layers[0].source} holds no track. Give a GPX file with a recorded track.")
    return tracks


def _parcel_table(parcel: Layer, choice: Choice) -> geopandas.GeoDataFrame:
    import geopandas

    columns = {
        key: cells[0] for key, cells in parcel.columns.items() if key.lower() not in ("role", "geometry")
    }
    rows, shapes = [columns], list(parcel.shapes)
    for role, layers in (
        (OBSTACLE, choice.obstacles),
        (PATH, choice.paths),
        (FENCE, choice.fences),
        (AB_LINE, choice.ab_lines),
    ):
        for layer in layers:
            if layer.crs != parcel.crs:
                raise InputError(f"{layer.source} has layers in different CRSs. Save them in one.")
            sizes = np.column_stack([metres_in(layer, "radius"), metres_in(layer, "width")]).tolist()
            rows += [{"role": role, "radius": radius_m, "width": width_m} for radius_m, width_m in sizes]
            shapes += list(layer.shapes)
    rows[0]["role"] = CORRIDOR if roles(parcel)[0] == CORRIDOR else AREA
    ours = parcel.crs in (LOCAL, LATLON)
    table = geopandas.GeoDataFrame(rows, geometry=shapes, crs=None if ours else parcel.crs, dtype=object)
    table.attrs = {"crs": parcel.crs} if ours else {}
    return table


def read_parcels(
    path: Any, by: str | None, **source_settings: Any
) -> list[tuple[str, geopandas.GeoDataFrame]]:
    """Each parcel's name, and a table for `read_site`: the parcel, and then the file's other roles.

    The column `by` names them; None numbers them. A repeated name gets -2, -3...
    """
    notes: list[str] = []
    choice, _ = _choose(path, checked(SourceSettings, source_settings), notes)
    log_notes(notes)
    parcels: dict[str, tuple[str, geopandas.GeoDataFrame]] = {}
    for layer in choice.areas:
        cells = layer.column(by or NUMBER_COLUMN)
        if cells is None:
            raise no_column(layer.source, str(by), layer.columns)
        for row, cell in enumerate(cells):
            whole = isinstance(cell, float) and cell.is_integer()
            name = stem = f"parcel-{row + 1}" if is_blank(cell) else str(int(cell) if whole else cell).strip()
            repeat = 1
            while name.casefold() in parcels:
                repeat += 1
                name = f"{stem}-{repeat}"
            parcels[name.casefold()] = name, _parcel_table(layer.take(np.array([row])), choice)
    return list(parcels.values())
