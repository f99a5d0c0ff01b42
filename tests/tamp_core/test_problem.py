import numpy as np
import pytest
from scipy import sparse

from benchmarks.solver_graphs import grid
from tamp_core import GraphError, partition

SQUARE = grid(2, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [1, -2, 1, 1]}, "Vertex 1 has weight -2"),
        ({"weights": [1, 1, np.nan, 1]}, "Vertex 2 has weight nan"),
        ({"weights": [1, 1, 1, np.inf]}, "Vertex 3 has weight inf"),
        ({"weights": [1e308] * 4}, "scale the weights"),
        ({"weights": [1, 1]}, "4 in all"),
        ({"weights": list("abcd")}, "real numbers"),
        ({"parts": 5}, "Cannot make 5 parts of 4 vertices"),
        ({"parts": 0}, "parts is 0"),
        ({"parts": 2.5}, "parts is 2.5"),
        ({"adjacency": sparse.triu(SQUARE)}, r"not symmetric: entry \(0, 1\)"),
        ({"adjacency": SQUARE + sparse.triu(SQUARE)}, "not symmetric"),
        ({"adjacency": -SQUARE}, r"Edge \(0, 1\) has weight -1"),
        ({"adjacency": SQUARE[:3]}, "square matrix"),
        ({"adjacency": "graph.txt"}, "scipy sparse"),
        ({"adjacency": sparse.csr_array(([1.0], [9], [0, 1, 1, 1, 1]), shape=(4, 4))}, "not a sound"),
        ({"shares": [1, 0]}, "share of part 1 is 0"),
        ({"shares": [1]}, "2 in all"),
        ({"pinned": [1, 1]}, "Vertex 1 is pinned to several"),
        ({"pinned": [0, 4]}, "pinned holds 4"),
        ({"initial": [0, 1, 2, 0]}, "initial holds 2"),
        ({"epsilon": -0.1}, "epsilon is -0.1"),
        ({"effort": np.nan}, "effort is nan"),
        ({"seed": -1}, "seed is -1"),
        ({"time_limit_s": 0}, "time_limit_s is 0"),
        ({"method": "metis"}, "choose one of tamp, paper, exact"),
        ({"method": "paper", "pinned": [0, 1]}, "no pinned vertices"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(GraphError, match=message):
        partition(**{"adjacency": SQUARE, "weights": [1, 1, 1, 1], "parts": 2, **change})


@pytest.mark.parametrize(
    "convert",
    [
        sparse.coo_matrix,
        sparse.csc_array,
        lambda graph: graph.toarray(),
        lambda graph: graph.astype(bool),
        lambda graph: graph.astype(np.uint8),
        lambda graph: graph + sparse.eye_array(100),
        lambda graph: graph + 1e-7 * sparse.triu(graph),
    ],
)
def test_any_form_of_the_same_graph_is_split_alike(convert):
    weights = np.ones(200)[::2]
    weights.flags.writeable = False
    result = partition(convert(grid(10, 10)), weights, 2)
    assert result.balance == 0 and result.cut == pytest.approx(10)
