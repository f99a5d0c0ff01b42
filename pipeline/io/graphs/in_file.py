"""Read a graph in the .in layout of Miyazawa and others.

```text
nnodes nedges type
2 1 graph
nodename posx posy weight
a 0 0 3                     (a row for each vertex)
b 1 0 1
endpoint1 endpoint2
a b                         (a row for each edge)
```
"""

from pathlib import Path

import numpy as np

from pipeline.base.errors import InputError
from pipeline.io.files.text import number
from pipeline.io.graphs.network import Network, undirected
from pipeline.io.graphs.rows import check_filled, edge_ends, index_vertices, parse_counts, parse_weights

_ROWS_ABOVE_VERTICES = 3
_WEIGHT_COLUMN = 3


def read_in(text: str, path: Path) -> Network:
    """Parse the text of a .in file. The vertices keep their positions only if all of those are numbers."""
    all_rows = enumerate((row.split() for row in text.split("\n")), 1)
    rows = [(line, words) for line, words in all_rows if words]
    counts_row = rows[1] if len(rows) > 1 else rows[0]
    vertex_count, edge_count = parse_counts(counts_row, path)
    edge_header_index = _ROWS_ABOVE_VERTICES + vertex_count
    expected_rows = edge_header_index + 1 + edge_count
    if len(rows) != expected_rows:
        raise InputError(
            f"{path.name} announces {vertex_count:,} vertices and {edge_count:,} edges, which take "
            f"{expected_rows:,} lines with the headers, but it has {len(rows):,}. "
            "Mend the counts, or copy the file again."
        )

    vertex_rows = rows[_ROWS_ABOVE_VERTICES:edge_header_index]
    edge_rows = rows[edge_header_index + 1 :]
    check_filled(vertex_rows, 4, "id x y weight", path)
    check_filled(edge_rows, 2, "id id", path)
    index_of = index_vertices(vertex_rows, path)
    weights = parse_weights(vertex_rows, _WEIGHT_COLUMN, path)
    adjacency = undirected(vertex_count, edge_ends(edge_rows, index_of, path))
    points = np.array([(number(words[1]), number(words[2])) for _, words in vertex_rows], float)
    has_points = np.isfinite(points).all()
    return Network(adjacency, weights, list(index_of), path, points=points if has_points else None)
