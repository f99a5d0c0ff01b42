"""Read any input of `tamp partition` as a `Network`, with the reader that its kind of file needs."""

import os
from dataclasses import replace
from pathlib import Path

from scipy.sparse.csgraph import connected_components

from pipeline.base.errors import InputError
from pipeline.base.notice import Notice
from pipeline.io.files.text import existing
from pipeline.io.graphs.edge_list import read_edge_list
from pipeline.io.graphs.in_file import read_in
from pipeline.io.graphs.metis import read_metis
from pipeline.io.graphs.network import Network
from pipeline.io.graphs.rows import graph_text

LAYER_SUFFIXES = (".shp", ".zip", ".gpkg", ".geojson", ".json", ".fgb", ".gml", ".kml", ".kmz", ".gdb")
EDGE_LIST_SUFFIXES = (".csv", ".tsv", ".edges", ".edgelist")
DEFAULT_SNAP_M = 0.1


def read_graph(
    path: str | os.PathLike[str],
    *,
    weight: str | None = None,
    weights: str | os.PathLike[str] | None = None,
    layer: str | None = None,
    crs: str | None = None,
    snap_m: float | None = None,
) -> Network:
    """Read a graph file or a GIS layer as a weighted graph.

    Parameters
    ----------
    path : path
        A .in or METIS graph, a CSV edge list, or a layer of polygons or of lines.
    weight : str, optional
        A layer's column of weights. By default polygons weigh their area and lines their length.
    weights : path, optional
        For an edge list: a table of `vertex,weight`, which also sets the vertex order.
    layer, crs : str, optional
        The layer to read, and its CRS where the file has none or a wrong one.
    snap_m : float, optional
        Features this close count as touching; 0.1 m by default.

    Raises
    ------
    InputError
        If the file is malformed, or a setting does not apply to its kind.
    """
    file = existing(path)
    suffix = file.suffix.lower()
    if weights is not None and suffix not in EDGE_LIST_SUFFIXES:
        raise InputError(f"{file.name} is not a CSV edge list.", "Leave out `weights`, which is for those.")
    if file.is_dir() or suffix in LAYER_SUFFIXES:
        from pipeline.io.graphs.layers import read_layer  # Only layers need the GIS libraries.

        network = read_layer(file, weight, layer, crs, DEFAULT_SNAP_M if snap_m is None else snap_m)
    else:
        _refuse_layer_settings(file, {"weight": weight, "layer": layer, "crs": crs, "snap": snap_m})
        network = _read_graph_file(file, weights)
    return _with_warning_if_disconnected(network)


def _refuse_layer_settings(file: Path, settings: dict[str, object]) -> None:
    for name, value in settings.items():
        if value is not None:
            raise InputError(f"{file.name} is a graph file.", f"Leave out `{name}`, which is for GIS layers.")


def _read_graph_file(file: Path, weights: str | os.PathLike[str] | None) -> Network:
    """Read an edge list by its suffix, a .in file by its first word, and anything else as METIS."""
    text = graph_text(file)
    if file.suffix.lower() in EDGE_LIST_SUFFIXES:
        weights_path = None if weights is None else existing(weights)
        return read_edge_list(text, file, weights_path)
    if text.lstrip().startswith("nnodes"):
        return read_in(text, file)
    return read_metis(text, file)


def _with_warning_if_disconnected(network: Network) -> Network:
    pieces, _ = connected_components(network.adjacency, directed=False)
    if pieces == 1:
        return network
    text = f"{network.path.name} is in {pieces:,} pieces; a part is connected within each that it enters."
    is_layer = network.table is not None
    remedy = "If they should touch, raise `snap`." if is_layer else ""
    warning = Notice("disconnected-graph", text, remedy)
    return replace(network, warnings=(*network.warnings, warning))
