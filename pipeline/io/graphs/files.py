"""Graph files: the .in layout of Miyazawa and others, METIS, and CSV edge lists."""

from pathlib import Path

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.table import split_rows
from pipeline.io.files.text import as_key, number, read_text
from pipeline.io.graphs.network import Network, undirected

Row = tuple[int, list[str]]

MAX_BYTES = 2**30
_END_HEADERS = {"source", "from", "src", "u", "start", "tail", "node1", "vertex1", "endpoint1", "id1"}
_WEIGHT_HEADERS = ("weight", "cost", "length", "w")


def graph_text(path: Path) -> str:
    text = read_text(path, [], MAX_BYTES)
    if not text.strip():
        raise InputError(f"{path.name} is empty. Give a graph file.")
    return text


def _fault(path: Path, line: int, what: str) -> InputError:
    return InputError(f"Line {line} of {path.name} {what}")


def _weight(word: str, path: Path, line: int) -> float:
    value = number(word)
    if value is None or value < 0:
        raise _fault(path, line, f"has the weight {quote(word)}. Give a number of 0 or more.")
    return value


def _is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 18


def _sizes(row: Row, path: Path) -> tuple[int, int]:
    line, words = row
    if len(words) < 2 or not all(map(_is_count, words[:2])) or not int(words[0]):
        raise _fault(
            path,
            line,
            f"is {quote(' '.join(words))}, where the numbers of vertices and edges belong. "
            "Give a .in or METIS graph, a .csv edge list or a GIS layer.",
        )
    return int(words[0]), int(words[1])


def _need(row: Row, least: int, form: str, path: Path) -> None:
    if len(row[1]) < least or not all(row[1][:least]):
        raise _fault(path, row[0], f"is {quote(' '.join(row[1]))}. Write it as: {form}.")


def _numbered(rows: list[Row], path: Path) -> dict[str, int]:
    index: dict[str, int] = {}
    for line, words in rows:
        if words[0] in index:
            raise _fault(path, line, f"repeats the vertex {quote(words[0])}. List each vertex once.")
        index[words[0]] = len(index)
    return index


def _ends(rows: list[Row], index: dict[str, int], path: Path) -> np.ndarray:
    for line, words in rows:
        for word in words[:2]:
            if word not in index:
                raise _fault(path, line, f"names the vertex {quote(word)}, which has no weight. List it too.")
    return np.array([(index[words[0]], index[words[1]]) for _, words in rows])


def read_in(text: str, path: Path) -> Network:
    """A header, `n m graph`, a header, n rows `id x y weight`, a header, m rows `id id`."""
    rows = [(line, words) for line, row in enumerate(text.split("\n"), 1) if (words := row.split())]
    size, edges = _sizes(rows[min(1, len(rows) - 1)], path)
    if len(rows) != size + edges + 4:
        raise InputError(
            f"{path.name} announces {size:,} vertices and {edges:,} edges, which take {size + edges + 4:,} "
            f"lines with the headers, but it has {len(rows):,}. Mend the counts, or copy the file again."
        )
    vertices, links = rows[3 : 3 + size], rows[4 + size :]
    for row in vertices:
        _need(row, 4, "id x y weight", path)
    for row in links:
        _need(row, 2, "id id", path)
    index = _numbered(vertices, path)
    weights = np.array([_weight(words[3], path, line) for line, words in vertices])
    points = np.array([[number(word) for word in words[1:3]] for _, words in vertices], float)
    adjacency = undirected(size, _ends(links, index, path))
    return Network(adjacency, weights, list(index), path, points if np.isfinite(points).all() else None)


def read_metis(text: str, path: Path) -> Network:
    """`n m [fmt [ncon]]`, then a line a vertex: its size and weight if fmt says so, and its neighbours."""
    lines = [(line, row) for line, row in enumerate(text.split("\n"), 1) if not row.lstrip().startswith("%")]
    top = next((at for at, (_, row) in enumerate(lines) if row.strip()), None)
    if top is None:
        raise InputError(f"{path.name} holds only comments. Give a graph file.")
    header = lines[top][0], lines[top][1].split()
    (size, edges), body = _sizes(header, path), lines[top + 1 :]
    code = "".join(header[1][2:3]).zfill(3)
    if len(code) > 3 or code.strip("01") or header[1][3:] not in ([], ["0"], ["1"]):
        what = (
            f"has the format {quote(' '.join(header[1][2:]))}. Use 0, 1, 10 or 11, and one weight a vertex."
        )
        raise _fault(path, header[0], what)
    if len(body) < size or any(row.strip() for _, row in body[size:]):
        raise InputError(
            f"{path.name} announces {size:,} vertices but has lines for "
            f"{sum(bool(row.strip()) for _, row in body):,}. Mend the count, or copy the file again."
        )
    sized, weighed, priced = (digit == "1" for digit in code)
    weights, degrees = np.ones(size), np.zeros(size, np.int64)
    heads: list[int] = []
    costs: list[float] = []
    for vertex, (line, row) in enumerate(body[:size]):
        words = row.split()[sized:]
        if len(words) < weighed or (len(words) - weighed) % (1 + priced):
            raise _fault(path, line, f"lacks a weight that the format {quote(code)} calls for. Add it.")
        if weighed:
            weights[vertex] = _weight(words.pop(0), path, line)
        for word in words[:: 1 + priced]:
            if not _is_count(word) or not 1 <= int(word) <= size:
                raise _fault(path, line, f"names the vertex {quote(word)}. METIS counts from 1 to {size}.")
            heads.append(int(word) - 1)
        if priced:
            costs += [_weight(word, path, line) for word in words[1::2]]
        degrees[vertex] = len(words) // (1 + priced)
    ends = np.column_stack([np.repeat(np.arange(size), degrees), np.array(heads, np.int64)])
    lone = np.flatnonzero(~np.isin(ends @ [1, size], ends @ [size, 1]))
    if len(lone):
        tail, head = ends[lone[0]]
        what = f"lists {head + 1}, whose own line does not list {tail + 1}. Give each edge at both ends."
        raise _fault(path, body[tail][0], what)
    if len(ends) != 2 * edges:
        raise InputError(
            f"{path.name} announces {edges:,} edges but lists {len(ends) // 2:,}. Mend the count."
        )
    return Network(
        undirected(size, ends, np.array(costs) if priced else None), weights, range(1, size + 1), path
    )


def _table(text: str, path: Path) -> list[Row]:
    first = next((row for row in text[:10_000].split("\n") if row.strip() and not row.startswith("#")), "")
    separator = max(",;\t", key=first.count) if set(first) & set(",;\t") else " "
    rows = split_rows(text, separator, path.name)
    if not rows:
        raise InputError(f"{path.name} has no rows. Give a table.")
    return rows


def _weight_column(header: list[str], first: int) -> int | None:
    keys = [as_key(word) for word in header]
    return next((keys.index(key, first) for key in _WEIGHT_HEADERS if key in keys[first:]), None)


def _vertex_weights(path: Path) -> tuple[dict[str, int], np.ndarray]:
    rows, column = _table(graph_text(path), path), 1
    if len(rows[0][1]) > 1 and number(rows[0][1][1]) is None:
        column = _weight_column(rows.pop(0)[1], 1) or 1
    for row in rows:
        _need(row, column + 1, "vertex,weight", path)
    return _numbered(rows, path), np.array([_weight(words[column], path, line) for line, words in rows])


def _has_header(rows: list[Row]) -> bool:
    """A header names no vertex of the other rows, and has a usual word or stands above numbers."""
    first = rows[0][1]
    if number(first[0]) is not None or any(word in words[:2] for _, words in rows[1:] for word in first[:2]):
        return False
    above_numbers = len(rows) > 1 and number(rows[1][1][0]) is not None
    return above_numbers or as_key(first[0]) in _END_HEADERS or _weight_column(first, 2) is not None


def read_edge_list(text: str, path: Path, weights_path: Path | None) -> Network:
    """Rows `source,target[,weight]`, with or without a header. Vertex weights come from a second table."""
    rows = _table(text, path)
    column = 2 if len(rows[0][1]) > 2 else None
    if _has_header(rows):
        column = _weight_column(rows.pop(0)[1], 2)
    if not rows:
        raise InputError(f"{path.name} has a header but no edges. Add rows of source,target.")
    for row in rows:
        _need(row, 2 if column is None else column + 1, "source,target" + ",weight" * bool(column), path)
    if weights_path is not None:
        index, weights = _vertex_weights(weights_path)
    else:
        names = list(dict.fromkeys(word for _, words in rows for word in words[:2]))
        if all(map(_is_count, names)):
            names.sort(key=int)
        index, weights = {name: at for at, name in enumerate(names)}, np.ones(len(names))
    costs = None if column is None else np.array([_weight(words[column], path, line) for line, words in rows])
    return Network(undirected(len(index), _ends(rows, index, path), costs), weights, list(index), path)
