"""Seeded awkward graphs: lane grids, trees, sparse graphs and forests, with all weights and options."""

import numpy as np

from benchmarks.solver_graphs import from_edges, grid


def random_case(seed, sizes, most_parts=12):
    rng = np.random.default_rng(seed)
    size, kind = int(rng.choice(sizes)), seed % 4
    if kind == 0:
        rows = int(size**0.5)
        adjacency = grid(rows, size // rows, along=10.0)
    else:
        child = np.arange(1, size)
        parent, kept = (rng.random(size - 1) * child).astype(int), rng.random(size - 1) < (1, 1, 1, 0.7)[kind]
        extra = rng.integers(0, size, (2, (0, 0, size // 2, size // 3)[kind]))
        adjacency = from_edges(size, np.r_[child[kept], extra[0]], np.r_[parent[kept], extra[1]])
    size = adjacency.shape[0]
    parts = int(rng.integers(1, min(size, most_parts) + 1))
    real = rng.random(size)
    weights = [rng.integers(0, 20, size), real, real**8, np.zeros(size), real * (real > 0.7)][rng.integers(5)]
    options = {
        "shares": rng.random(parts) + 0.1,
        "pinned": np.where(rng.random(parts) < 0.7, rng.permutation(size)[:parts], -1),
        "initial": rng.integers(-1, rng.integers(parts + 1), size),
        "epsilon": 0.01,
    }
    return adjacency, weights, parts, {key: value for key, value in options.items() if rng.random() < 0.35}
