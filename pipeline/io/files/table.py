"""Tables as spreadsheets save them: any separator, a title above the header, blank rows."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.text import as_key

SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN_ROWS = 30
Row = tuple[int, list[str]]


@dataclass
class Table:
    headers: list[str]
    rows: list[tuple[int, dict[str, str]]]
    """Each row's line number, and its cells by header."""


def split_unit(header: str) -> tuple[str, str]:
    """`Speed (m/s)` as `speed` and `m/s`."""
    found = re.fullmatch(r"([^(\[]*)[(\[]([^)\]]*)[)\]]\s*", header)
    return (as_key(found[1]), found[2].strip().casefold()) if found else (as_key(header), "")


def split_rows(text: str, separator: str, source: str, most: int | None = None) -> list[Row]:
    """The rows that are neither blank nor comments, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    usual_limit = csv.field_size_limit(limits.MAX_TEXT_BYTES)
    try:
        rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
        return list(
            islice((row for row in rows if any(row[1]) and not row[1][0].startswith(("# ", "```"))), most)
        )
    except csv.Error as error:
        raise InputError(f"{source} is not a table at line {reader.line_num}: {error}.") from None
    finally:
        csv.field_size_limit(usual_limit)


def _known(cells: list[str], is_header: Callable[[str], bool]) -> int:
    return sum(is_header(split_unit(cell)[0]) for cell in cells)


def from_rows(rows: list[Row], source: str, is_header: Callable[[str], bool]) -> Table | None:
    """The table under the row that holds the most known headers; None where no row holds one."""
    scores = [_known(cells, is_header) for _, cells in rows[:_HEADER_WITHIN_ROWS]]
    if not any(scores):
        return None
    top = scores.index(max(scores))
    headers = rows[top][1]
    named = [header for header in headers if header]
    if len(set(map(as_key, named))) < len(named):
        twice = next(header for header in named if list(map(as_key, named)).count(as_key(header)) > 1)
        raise InputError(f"{source} has two columns named {quote(twice)}. Rename or delete one.")
    last = max(index for index, header in enumerate(headers) if header)
    table = Table(named, [])
    for line, cells in rows[top + 1 :]:
        if cells == headers:
            continue
        if any(cells[last + 1 :]):
            raise InputError(
                f"Line {line} of {source} has more cells than the header. If it has decimal commas, "
                "put the numbers in quotes, or save the file with semicolons."
            )
        padded = cells + [""] * len(headers)
        table.rows.append(
            (line, {header: cell for header, cell in zip(headers, padded, strict=False) if header})
        )
    return table


def read_table(text: str, source: str, is_header: Callable[[str], bool]) -> Table | None:
    """Parse delimited text, by the separator that brings out the most known headers."""
    limits.check_count(
        text.count("\n"), limits.MAX_VERTICES, "rows", source, "Keep only what the site needs."
    )

    def score(separator: str) -> int:
        rows: Iterable[Row] = split_rows(text[:100_000], separator, source, _HEADER_WITHIN_ROWS)
        return max((_known(cells, is_header) for _, cells in rows), default=0)

    # Spaces part the words of a title or a header too, so they are the last resort.
    best = max(SEPARATORS[:-1], key=score)
    separator = best if score(best) else " "
    return from_rows(split_rows(text, separator, source), source, is_header)
