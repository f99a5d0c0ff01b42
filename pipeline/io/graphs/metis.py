"""Read a graph in METIS's format.

The header is `n m [fmt [ncon]]`: the numbers of vertices and edges, a format code, and the number of weights
that each vertex has. A line for each vertex follows. It holds the vertex's size and weight, if the format
code says so, and then its neighbours, counted from 1, each with the edge's weight if the code says so.
A blank line is a vertex with no neighbours, and a line that begins with % is a comment.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.table import Row
from pipeline.io.graphs.network import Network, undirected
from pipeline.io.graphs.rows import is_count, line_error, parse_counts, parse_weight

_Line = tuple[int, str]
"""A line's number and its text."""


class _Format(NamedTuple):
    """The format code, and what each of its three digits says."""

    code: str
    has_vertex_sizes: bool
    has_vertex_weights: bool
    has_edge_weights: bool


def read_metis(text: str, path: Path) -> Network:
    """Parse the text of a METIS file. Vertices are named by their numbers, and their sizes are ignored."""
    header, lines = _split_header(text, path)
    vertex_count, edge_count = parse_counts(header, path)
    layout = _parse_format(header, path)
    _check_line_count(lines, vertex_count, path)

    weights = np.ones(vertex_count)
    degrees = np.zeros(vertex_count, np.int64)
    heads: list[int] = []
    costs: list[float] = []
    for vertex, (line, row) in enumerate(lines[:vertex_count]):
        weight, neighbours, edge_weights = _parse_vertex((line, row.split()), layout, vertex_count, path)
        weights[vertex] = weight
        degrees[vertex] = len(neighbours)
        heads += neighbours
        costs += edge_weights

    tails = np.repeat(np.arange(vertex_count), degrees)
    ends = np.column_stack([tails, np.array(heads, np.int64)])
    _check_listed_at_both_ends(ends, lines, vertex_count, path)
    if len(ends) != 2 * edge_count:
        raise InputError(
            f"{path.name} announces {edge_count:,} edges but lists {len(ends) // 2:,}. Mend the count."
        )
    adjacency = undirected(vertex_count, ends, np.array(costs) if layout.has_edge_weights else None)
    return Network(adjacency, weights, range(1, vertex_count + 1), path)


def _split_header(text: str, path: Path) -> tuple[Row, list[_Line]]:
    """Return the header and the lines below it, without the comments."""
    lines = [(line, row) for line, row in enumerate(text.split("\n"), 1) if not row.lstrip().startswith("%")]
    for index, (line, row) in enumerate(lines):
        if row.strip():
            return (line, row.split()), lines[index + 1 :]
    raise InputError(f"{path.name} holds only comments. Give a graph file.")


def _parse_format(header: Row, path: Path) -> _Format:
    line, words = header
    code = words[2].zfill(3) if len(words) > 2 else "000"
    is_known_code = len(code) == 3 and set(code) <= {"0", "1"}
    has_one_weight_at_most = words[3:] in ([], ["0"], ["1"])
    if not (is_known_code and has_one_weight_at_most):
        fault = f"has the format {quote(' '.join(words[2:]))}. Use 0, 1, 10 or 11, and one weight a vertex."
        raise line_error(path, line, fault)
    return _Format(code, code[0] == "1", code[1] == "1", code[2] == "1")


def _check_line_count(lines: list[_Line], vertex_count: int, path: Path) -> None:
    """Refuse a file that has too few lines for its vertices, or anything but blank lines after them."""
    if len(lines) < vertex_count or any(row.strip() for _, row in lines[vertex_count:]):
        filled_lines = [row for _, row in lines if row.strip()]
        raise InputError(
            f"{path.name} announces {vertex_count:,} vertices but has lines for {len(filled_lines):,}. "
            "Mend the count, or copy the file again."
        )


def _parse_vertex(
    row: Row, layout: _Format, vertex_count: int, path: Path
) -> tuple[float, list[int], list[float]]:
    """Return a vertex's weight, its neighbours' indices from 0, and its edges' weights, if it has those."""
    line, words = row
    if layout.has_vertex_sizes:
        words = words[1:]
    edge_words = words[1:] if layout.has_vertex_weights else words
    lacks_vertex_weight = layout.has_vertex_weights and not words
    lacks_edge_weight = layout.has_edge_weights and len(edge_words) % 2 == 1
    if lacks_vertex_weight or lacks_edge_weight:
        fault = f"lacks a weight that the format {quote(layout.code)} calls for. Add it."
        raise line_error(path, line, fault)

    weight = parse_weight(words[0], path, line) if layout.has_vertex_weights else 1.0
    neighbour_words = edge_words[::2] if layout.has_edge_weights else edge_words
    neighbours = []
    for word in neighbour_words:
        if not is_count(word) or not 1 <= int(word) <= vertex_count:
            fault = f"names the vertex {quote(word)}. METIS counts from 1 to {vertex_count}."
            raise line_error(path, line, fault)
        neighbours.append(int(word) - 1)
    edge_weights = []
    if layout.has_edge_weights:
        edge_weights = [parse_weight(word, path, line) for word in edge_words[1::2]]
    return weight, neighbours, edge_weights


def _check_listed_at_both_ends(ends: np.ndarray, lines: list[_Line], vertex_count: int, path: Path) -> None:
    """Refuse an edge that only one of its two vertices lists."""
    tails, heads = ends.T
    edge_keys = tails * vertex_count + heads
    reversed_keys = heads * vertex_count + tails
    one_sided = np.flatnonzero(~np.isin(reversed_keys, edge_keys))
    if len(one_sided):
        tail, head = ends[one_sided[0]]
        line, _ = lines[tail]
        fault = f"lists {head + 1}, whose own line does not list {tail + 1}. Give each edge at both ends."
        raise line_error(path, line, fault)
