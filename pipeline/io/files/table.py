"""Read tables as spreadsheets save them: with any separator, a title above the header, and blank rows.

The caller says which column names it knows. The separator is the one that brings out the most known names in
one row, and that row is the header. Whatever stands above it is ignored.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.text import as_key

_PUNCTUATION_SEPARATORS = ("\t", ";", ",", "|")
SEPARATORS = (*_PUNCTUATION_SEPARATORS, " ")
_COMMENT_STARTS = ("# ", "```")
_HEADER_WITHIN_ROWS = 30
_HEADER_WITHIN_CHARACTERS = 100_000
"""The header is looked for only near the top, since the text is split once for each separator."""
_NAME_AND_UNIT = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]\s*")
"""A header such as `Speed (m/s)` or `Speed [m/s]`."""

Row = tuple[int, list[str]]
"""A row's line number and its cells."""


@dataclass
class Table:
    """A table's named columns, and the rows under its header."""

    headers: list[str]
    rows: list[tuple[int, dict[str, str]]]
    """Each row's line number, and its cells by header."""


def read_table(text: str, source: str, is_header: Callable[[str], bool]) -> Table | None:
    """Parse delimited text. Return None if no row holds a column name whose key `is_header` accepts."""
    remedy = "Keep only what the site needs."
    limits.check_count(text.count("\n"), limits.MAX_VERTICES, "rows", source, remedy)
    separator = _best_separator(text[:_HEADER_WITHIN_CHARACTERS], source, is_header)
    return from_rows(split_rows(text, separator, source), source, is_header)


def from_rows(rows: list[Row], source: str, is_header: Callable[[str], bool]) -> Table | None:
    """Return the table under the row that holds the most known headers, or None if no row holds one."""
    scores = _header_scores(rows, is_header)
    if not any(scores):
        return None
    header_index = scores.index(max(scores))
    _, headers = rows[header_index]
    columns = {index: header for index, header in enumerate(headers) if header}
    table = Table(list(columns.values()), [])
    _check_distinct(table.headers, source)

    width = max(columns) + 1
    for line, cells in rows[header_index + 1 :]:
        if cells == headers:
            continue
        if any(cells[width:]):
            raise InputError(
                f"Line {line} of {source} has more cells than the header. If it has decimal commas, "
                "put the numbers in quotes, or save the file with semicolons."
            )
        padded = cells + [""] * width
        table.rows.append((line, {header: padded[index] for index, header in columns.items()}))
    return table


def split_rows(text: str, separator: str, source: str, most: int | None = None) -> list[Row]:
    """Split text into rows of stripped cells, without blank rows and comments. Stop after `most` rows."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    usual_limit = csv.field_size_limit(limits.MAX_TEXT_BYTES)
    rows: list[Row] = []
    try:
        for raw_cells in reader:
            cells = [cell.strip() for cell in raw_cells]
            if any(cells) and not cells[0].startswith(_COMMENT_STARTS):
                rows.append((reader.line_num, cells))
            if len(rows) == most:
                break
    except csv.Error as error:
        raise InputError(f"{source} is not a table at line {reader.line_num}: {error}.") from None
    finally:
        csv.field_size_limit(usual_limit)
    return rows


def split_unit(header: str) -> tuple[str, str]:
    """Split a header into its key and its unit: `Speed (m/s)` gives `speed` and `m/s`. No unit gives ""."""
    match = _NAME_AND_UNIT.fullmatch(header)
    if match is None:
        return as_key(header), ""
    name, unit = match.groups()
    return as_key(name), unit.strip().casefold()


def _best_separator(text: str, source: str, is_header: Callable[[str], bool]) -> str:
    def score(separator: str) -> int:
        rows = split_rows(text, separator, source, _HEADER_WITHIN_ROWS)
        return max(_header_scores(rows, is_header), default=0)

    best = max(_PUNCTUATION_SEPARATORS, key=score)
    if score(best) > 0:
        return best
    # Spaces also separate the words of a title or a header, so they are the last resort.
    return " "


def _header_scores(rows: list[Row], is_header: Callable[[str], bool]) -> list[int]:
    """Count the known column names in each of the rows that could be the header."""
    scores = []
    for _, cells in rows[:_HEADER_WITHIN_ROWS]:
        known = [key for key, _ in map(split_unit, cells) if is_header(key)]
        scores.append(len(known))
    return scores


def _check_distinct(headers: list[str], source: str) -> None:
    counts = Counter(as_key(header) for header in headers)
    for header in headers:
        if counts[as_key(header)] > 1:
            raise InputError(f"{source} has two columns named {quote(header)}. Rename or delete one.")
