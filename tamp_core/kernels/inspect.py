"""Single passes over the input graph."""

from __future__ import annotations

import numpy as np

from tamp_core.kernels.jit import kernel, wide


@kernel
def is_plain(start: np.ndarray, neighbour: np.ndarray, cost_bits: np.ndarray) -> bool:
    """Whether a graph is symmetric and free of loops: each edge's hash must cancel its twin's."""
    vertices, checksum = len(start) - 1, 0
    for v in range(vertices):
        for edge in range(start[v], start[v + 1]):
            u = wide(neighbour[edge])
            if u == v or u < 0 or u >= vertices:
                return False
            mixed = ((min(u, v) << 32) + max(u, v)) * 0x2545F4914F6CDD1D
            mixed = (mixed ^ (mixed >> 29) ^ cost_bits[edge]) * 0x5851F42D4C957F2D
            mixed ^= mixed >> 32
            checksum += mixed if u < v else -mixed
    return checksum == 0


@kernel
def cut_edges(start: np.ndarray, neighbour: np.ndarray, labels: np.ndarray, found: np.ndarray) -> int:
    """List the edges between parts, each once, and count them."""
    count = 0
    for v in range(len(labels)):
        for edge in range(start[v], start[v + 1]):
            if neighbour[edge] > v and labels[neighbour[edge]] != labels[v]:
                found[count] = edge
                count += 1
    return count
