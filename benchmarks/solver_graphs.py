"""The graphs that the solver is measured and tested on, and its peer."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def from_edges(size, first, second, cost=None):
    cost = np.ones(len(first)) if cost is None else cost
    ends = np.r_[first, second].astype(np.int32), np.r_[second, first].astype(np.int32)
    return sparse.csr_array((np.r_[cost, cost], ends), shape=(size, size))


def grid(rows, columns, along=1.0):
    """A grid whose edges within a row cost `along`, built without temporaries larger than itself."""
    size = rows * columns
    index = np.arange(size, dtype=np.int32)
    column = index % columns
    present = np.stack([index >= columns, column > 0, column < columns - 1, index < size - columns], axis=1)
    neighbour = (index[:, None] + np.array([-columns, -1, 1, columns], np.int32))[present]
    cost = np.broadcast_to(np.array([1.0, along, along, 1.0]), present.shape)[present]
    start = np.zeros(size + 1, np.int32)
    np.cumsum(present.sum(axis=1, dtype=np.int32), out=start[1:])
    return sparse.csr_array((cost, neighbour, start), shape=(size, size))


def squarish_grid(size):
    """The grid of exactly `size` vertices that is nearest to a square."""
    rows = max(rows for rows in range(1, int(size**0.5) + 1) if size % rows == 0)
    return grid(rows, size // rows)


def delaunay(size, seed=0):
    """A triangulation of random points, whose numbers say nothing of where they lie."""
    from scipy.spatial import Delaunay

    start, neighbour = Delaunay(np.random.default_rng(seed).random((size, 2))).vertex_neighbor_vertices
    matrix = sparse.csr_array((np.ones(len(neighbour)), neighbour, start), shape=(size, size))
    matrix.sort_indices()
    return matrix


def paper_weights(size, seed):
    return np.random.default_rng(seed).integers(1, 21, size)


def cut_of(adjacency, labels):
    edges = adjacency.tocoo()
    return float(edges.data[labels[edges.row] != labels[edges.col]].sum() / 2)


def balance_of(weights, labels, parts):
    return float(np.bincount(labels, weights, parts).max() / np.ceil(weights.sum() / parts) - 1)


def is_sound(adjacency, labels, parts):
    """Whether every part exists and is one piece within each component, by scipy's reckoning."""
    edges = adjacency.tocoo()
    inside = labels[edges.row] == labels[edges.col]
    within = sparse.coo_array((np.ones(inside.sum()), (edges.row[inside], edges.col[inside])), edges.shape)
    component = connected_components(adjacency, directed=False)[1].astype(np.int64)
    expected = len(np.unique(component * parts + labels))
    present = np.array_equal(np.unique(labels), np.arange(parts))
    return present and connected_components(within, directed=False)[0] == expected


def metis_call(adjacency, weights, parts, seed):
    """METIS k-way with connected parts and its tightest balance; arrays are converted beforehand."""
    import pymetis

    kind = pymetis.zero_copy_dtype()
    graph = pymetis.CSRAdjacency(adjacency.indptr.astype(kind), adjacency.indices.astype(kind))
    options, weights = pymetis.Options(contig=1, ufactor=1, seed=seed), weights.astype(kind)
    return lambda: np.asarray(
        pymetis.part_graph(parts, graph, vweights=weights, options=options, recursive=False).vertex_part
    )
