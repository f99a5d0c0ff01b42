"""A GIS layer as a graph: polygons that share a border, or street lines that meet."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from pipeline.base.errors import InputError
from pipeline.base.messages import listing, quote
from pipeline.io.files.text import number
from pipeline.io.graphs.network import Network, undirected
from pipeline.io.read.choose import named_layers, no_column
from pipeline.io.read.crs import frame_for, given_crs, settle_area, to_frame
from pipeline.io.read.layer import LATLON, LOCAL, NUMBER_COLUMN, Layer, is_blank
from pipeline.io.read.sources import load

MAX_CONTACTS = 20_000_000


def _one_layer(path: Path, name: str | None) -> Layer:
    layers = [layer for layer in named_layers(load(path), name) if len(layer)]
    if not layers:
        raise InputError(f"{path.name} holds no features. Give a layer of polygons or lines.")
    if len(layers) > 1:
        names = listing(layer.name for layer in layers)
        raise InputError(f"{path.name} has several layers: {names}. Choose one with --layer.")
    return layers[0]


def _column_weights(layer: Layer, column: str, names: list[object]) -> np.ndarray:
    cells = layer.column(column)
    if cells is None:
        raise no_column(layer.source, column, layer.columns)
    weights = np.array([number(cell) for cell in cells], float)
    for row in np.flatnonzero(~(weights >= 0))[:1]:
        value = "no value" if is_blank(cells[row]) else quote(cells[row])
        raise InputError(
            f"Feature {names[row]} of {layer.source} has {value} in {quote(column)}. "
            "Give every feature a number of 0 or more."
        )
    return weights


def _near(probes: np.ndarray, shapes: np.ndarray, distance_m: float) -> np.ndarray:
    """Pairs of a probe and a shape within reach of it, found in batches so that a pile-up is caught."""
    tree, found, total = shapely.STRtree(shapes), [], 0
    for first in range(0, len(probes), 256):
        found.append(tree.query(probes[first : first + 256], "dwithin", distance_m).T + np.array([first, 0]))
        total += len(found[-1])
        if total > MAX_CONTACTS:
            raise InputError(f"Over {MAX_CONTACTS:,} pairs of features touch. Lower --snap, or drop repeats.")
    return np.concatenate(found)


def shared_borders(polygons: np.ndarray, snap_m: float) -> sparse.csr_array:
    """Join polygons by the length of their common border, across gaps up to `snap_m`; never at a corner."""
    polygons = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    pairs = _near(polygons, polygons, snap_m)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    # The smaller outline is measured, as it is the one that lies inside the other when they nest.
    swap = shapely.area(polygons[pairs[:, 0]]) > shapely.area(polygons[pairs[:, 1]])
    pairs[swap] = pairs[swap, ::-1]
    outlines = shapely.boundary(polygons)[pairs[:, 0]]
    close, far = (
        shapely.length(
            shapely.intersection(outlines, shapely.buffer(polygons, reach, quad_segs=2)[pairs[:, 1]])
        )
        for reach in (snap_m, 2 * snap_m)
    )
    # What a corner adds to the length grows with the reach, and cancels here; a true border does not grow.
    length_m = 2 * close - far
    return undirected(len(polygons), pairs[length_m > snap_m], length_m[length_m > snap_m])


def junctions(lines: np.ndarray, snap_m: float) -> sparse.csr_array:
    """Join lines that share a point or where one ends on another. A bare crossing is a bridge."""
    pieces, owner = shapely.get_parts(lines, return_index=True)
    ends = np.concatenate([shapely.get_point(pieces, 0), shapely.get_point(pieces, -1)])
    touching = _near(ends, lines, snap_m)
    touching[:, 0] = np.tile(owner, 2)[touching[:, 0]]
    points, line = shapely.get_coordinates(lines, return_index=True)
    node = np.unique(np.round(points, 3) + 0.0, axis=0, return_inverse=True)[1].ravel()
    passes = sparse.csr_array((np.ones(len(line)), (line, node)))
    return undirected(len(lines), np.vstack([touching, np.column_stack((passes @ passes.T).nonzero())]))


def _table(layer: Layer) -> geopandas.GeoDataFrame:
    table = pd.DataFrame({key: pd.Series(cells, dtype=object) for key, cells in layer.columns.items()})
    table = table.rename(columns={"geometry": "geometry_"}).infer_objects()
    for key, cells in layer.columns.items():
        if all(cell is None or (type(cell) is int and abs(cell) < 2**63) for cell in cells) and key in table:
            table[key] = pd.array(cells, "Int64")
    if layer.crs == LATLON:
        return geopandas.GeoDataFrame(table, geometry=shapely.transform(layer.shapes, np.fliplr), crs=4326)
    return geopandas.GeoDataFrame(table, geometry=layer.shapes, crs=None if layer.crs == LOCAL else layer.crs)


def read_layer(path: Path, weight: str | None, name: str | None, crs: str | None, snap_m: float) -> Network:
    """One vertex a feature, weighed by a column, or else by its area or length in metres."""
    if not 0 < snap_m <= 1000:
        raise InputError(f"--snap is {snap_m:g}. Give a distance above 0 and up to 1000 metres.")
    notes: list[str] = []
    layer = settle_area(_one_layer(path, name), given_crs(crs), notes)
    kinds = set(shapely.get_type_id(layer.shapes).tolist())
    polygons = kinds <= {shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON}
    if not polygons and not kinds <= {shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING}:
        found = listing(sorted({shape.geom_type for shape in layer.shapes}))
        raise InputError(f"{layer.source} holds {found}. Give a layer of only polygons or only lines.")
    shapes = to_frame(layer, frame_for([layer], None, notes))
    numbers = layer.column(NUMBER_COLUMN)
    names = list(range(1, len(layer) + 1) if numbers is None else numbers)
    if weight is not None:
        weights = _column_weights(layer, weight, names)
    else:
        weights = shapely.area(shapes) if polygons else shapely.length(shapes)
    adjacency = shared_borders(shapes, snap_m) if polygons else junctions(shapes, snap_m)
    notes += [f"{layer.source} {note}" for note in layer.notes]
    return Network(adjacency, weights, names, path, None, _table(layer), shapes, tuple(notes))
