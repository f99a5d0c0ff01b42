"""Choose the reader for a file."""

import os
from dataclasses import replace

from scipy.sparse.csgraph import connected_components

from pipeline.base.errors import InputError
from pipeline.io.files.text import existing
from pipeline.io.graphs.files import graph_text, read_edge_list, read_in, read_metis
from pipeline.io.graphs.network import Network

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
    is_layer = file.is_dir() or file.suffix.lower() in LAYER_SUFFIXES
    is_edge_list = file.suffix.lower() in EDGE_LIST_SUFFIXES
    if weights is not None and not is_edge_list:
        raise InputError(f"--weights is for CSV edge lists, and {file.name} is not one. Leave it out.")
    if is_layer:
        from pipeline.io.graphs.layers import read_layer

        return _noting_pieces(
            read_layer(file, weight, layer, crs, DEFAULT_SNAP_M if snap_m is None else snap_m)
        )
    for flag, value in (("--weight", weight), ("--layer", layer), ("--crs", crs), ("--snap", snap_m)):
        if value is not None:
            raise InputError(f"{flag} is for GIS layers, and {file.name} is a graph file. Leave it out.")
    text = graph_text(file)
    if is_edge_list:
        return _noting_pieces(read_edge_list(text, file, None if weights is None else existing(weights)))
    return _noting_pieces((read_in if text.lstrip().startswith("nnodes") else read_metis)(text, file))


def _noting_pieces(network: Network) -> Network:
    pieces = connected_components(network.adjacency, directed=False)[0]
    if pieces == 1:
        return network
    note = f"{network.path.name} is in {pieces:,} pieces; a part is connected within each that it enters."
    if network.table is not None:
        note += " If they should touch, raise --snap."
    return replace(network, warnings=(*network.warnings, note))
