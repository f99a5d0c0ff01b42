"""Read a graph from a table of `source,target[,weight]` rows, with or without a header.

The vertices' weights may come from a second table, of `vertex,weight` rows.
"""

from pathlib import Path

import numpy as np

from pipeline.base.errors import InputError
from pipeline.io.files.table import Row, split_rows
from pipeline.io.files.text import as_key, number
from pipeline.io.graphs.network import Network, undirected
from pipeline.io.graphs.rows import (
    check_filled,
    edge_ends,
    graph_text,
    index_vertices,
    is_count,
    parse_weights,
)

_SOURCE_HEADERS = {"source", "from", "src", "u", "start", "tail", "node1", "vertex1", "endpoint1", "id1"}
_WEIGHT_HEADERS = ("weight", "cost", "length", "w")
_SEPARATORS = (",", ";", "\t")
_FIRST_ROW_WITHIN_CHARACTERS = 10_000


def read_edge_list(text: str, path: Path, weights_path: Path | None) -> Network:
    """Parse the text of an edge list. Without a table at `weights_path`, each vertex weighs 1."""
    rows = _split_table(text, path)
    _, first_row = rows[0]
    if _has_header(rows):
        cost_column = _weight_column(first_row, first=2)
        rows = rows[1:]
    else:
        cost_column = 2 if len(first_row) > 2 else None
    if not rows:
        raise InputError(f"{path.name} has a header but no edges. Add rows of source,target.")
    if cost_column is None:
        check_filled(rows, 2, "source,target", path)
    else:
        check_filled(rows, cost_column + 1, "source,target,weight", path)

    if weights_path is None:
        index_of = _index_named_vertices(rows)
        weights = np.ones(len(index_of))
    else:
        index_of, weights = _read_vertex_weights(weights_path)
    costs = None if cost_column is None else parse_weights(rows, cost_column, path)
    adjacency = undirected(len(index_of), edge_ends(rows, index_of, path), costs)
    return Network(adjacency, weights, list(index_of), path)


def _split_table(text: str, path: Path) -> list[Row]:
    """Split text into rows, at the separator that is commonest in its first row, or else at spaces."""
    top_rows = text[:_FIRST_ROW_WITHIN_CHARACTERS].split("\n")
    first_row = next((row for row in top_rows if row.strip() and not row.startswith("#")), "")
    separator = max(_SEPARATORS, key=first_row.count)
    if separator not in first_row:
        separator = " "
    rows = split_rows(text, separator, path.name)
    if not rows:
        raise InputError(f"{path.name} has no rows. Give a table.")
    return rows


def _has_header(rows: list[Row]) -> bool:
    """Return whether the first row is a header and not an edge.

    A header names no vertex of the other rows, and either has a usual word or stands above numbers.
    """
    _, first_row = rows[0]
    if number(first_row[0]) is not None:
        return False
    first_ends = set(first_row[:2])
    if any(first_ends.intersection(words[:2]) for _, words in rows[1:]):
        return False
    if as_key(first_row[0]) in _SOURCE_HEADERS or _weight_column(first_row, first=2) is not None:
        return True
    if len(rows) == 1:
        return False
    _, second_row = rows[1]
    return number(second_row[0]) is not None


def _weight_column(header: list[str], first: int) -> int | None:
    """Return the index of the column of weights, looking from the column `first` on, or None."""
    keys = [as_key(word) for word in header]
    for key in _WEIGHT_HEADERS:
        if key in keys[first:]:
            return keys.index(key, first)
    return None


def _index_named_vertices(rows: list[Row]) -> dict[str, int]:
    """Number the vertices that the edges name: by value if all are numbers, and else as they come."""
    names = list(dict.fromkeys(name for _, words in rows for name in words[:2]))
    if all(is_count(name) for name in names):
        names.sort(key=int)
    return {name: index for index, name in enumerate(names)}


def _read_vertex_weights(path: Path) -> tuple[dict[str, int], np.ndarray]:
    """Read a table of `vertex,weight` rows. Return the index of each name, and the weights in that order."""
    rows = _split_table(graph_text(path), path)
    _, first_row = rows[0]
    column = 1
    has_header = len(first_row) > 1 and number(first_row[1]) is None
    if has_header:
        column = _weight_column(first_row, first=1) or 1
        rows = rows[1:]
    check_filled(rows, column + 1, "vertex,weight", path)
    return index_vertices(rows, path), parse_weights(rows, column, path)
