"""What the readers of graph files share: rows of words, and errors that name the faulty line."""

from pathlib import Path

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.table import Row
from pipeline.io.files.text import number, read_text

MAX_BYTES = 2**30
_MOST_DIGITS = 17
"""A count of so many digits is sure to fit a 64-bit integer."""


def graph_text(path: Path) -> str:
    """Return the text of a graph file, which must not be empty."""
    text = read_text(path, [], MAX_BYTES)
    if not text.strip():
        raise InputError(f"{path.name} is empty. Give a graph file.")
    return text


def line_error(path: Path, line: int, fault: str) -> InputError:
    """Return the error for one line of a file. `fault` completes the sentence, as in "is empty."."""
    return InputError(f"Line {line} of {path.name} {fault}")


def is_count(word: str) -> bool:
    """Return whether a word is a whole number of 0 or more."""
    return word.isascii() and word.isdigit() and len(word) <= _MOST_DIGITS


def parse_weight(word: str, path: Path, line: int) -> float:
    """Read the weight of a vertex or an edge."""
    weight = number(word)
    if weight is None or weight < 0:
        raise line_error(path, line, f"has the weight {quote(word)}. Give a number of 0 or more.")
    return weight


def parse_weights(rows: list[Row], column: int, path: Path) -> np.ndarray:
    """Read the weight in one column of each row."""
    return np.array([parse_weight(words[column], path, line) for line, words in rows])


def parse_counts(row: Row, path: Path) -> tuple[int, int]:
    """Read the numbers of vertices and of edges, with which a header row begins."""
    line, words = row
    if len(words) < 2 or not is_count(words[0]) or not is_count(words[1]) or int(words[0]) == 0:
        raise line_error(
            path,
            line,
            f"is {quote(' '.join(words))}, where the numbers of vertices and edges belong. "
            "Give a .in or METIS graph, a .csv edge list or a GIS layer.",
        )
    return int(words[0]), int(words[1])


def check_filled(rows: list[Row], columns: int, form: str, path: Path) -> None:
    """Refuse a row that lacks one of its first `columns` words. `form` shows the user a whole row."""
    for line, words in rows:
        if len(words) < columns or not all(words[:columns]):
            raise line_error(path, line, f"is {quote(' '.join(words))}. Write it as: {form}.")


def index_vertices(rows: list[Row], path: Path) -> dict[str, int]:
    """Number the vertices in the order of their rows, each of which begins with its vertex's name."""
    index_of: dict[str, int] = {}
    for line, words in rows:
        name = words[0]
        if name in index_of:
            raise line_error(path, line, f"repeats the vertex {quote(name)}. List each vertex once.")
        index_of[name] = len(index_of)
    return index_of


def edge_ends(rows: list[Row], index_of: dict[str, int], path: Path) -> np.ndarray:
    """Return the indices of the two vertices that each row begins with."""
    for line, words in rows:
        for name in words[:2]:
            if name not in index_of:
                fault = f"names the vertex {quote(name)}, which has no weight. List it too."
                raise line_error(path, line, fault)
    return np.array([(index_of[words[0]], index_of[words[1]]) for _, words in rows])
