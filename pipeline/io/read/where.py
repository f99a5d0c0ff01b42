"""Parse the `where` condition, which picks features by their columns.

It is a small part of SQL: `COLUMN = VALUE`, the other comparisons and `IN (...)`, joined by AND and OR.
AND binds more tightly, and there are no brackets. Quotes are needed only round text that looks like syntax.
"""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.text import folded, number
from pipeline.io.read.layer import Layer, is_blank

ALL = "all"
"""The condition that every feature meets, and the layer name that takes every layer."""
_ORDERINGS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_NEGATIONS = ("!=", "<>", "not in")
_OPERATOR = r"==|!=|<>|<=|>=|=|<|>|\s(?:not\s)?in(?=\s?\()"
_QUOTED = r"""(?<![\w'"])(?:'(?:[^']|'')*'|"[^"]*")"""
"""Text in quotes. An apostrophe within a word, as in O'Neil, opens no quote."""


class Where:
    """A parsed condition."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        # A feature must meet every comparison of at least one alternative.
        self._alternatives = _parse_alternatives(text)

    @property
    def columns(self) -> list[str]:
        """The columns that the condition reads. There are none for `ALL`."""
        return [comparison.column for comparisons in self._alternatives for comparison in comparisons]

    def matches(self, layer: Layer) -> np.ndarray:
        """Return a mask of the layer's features that meet the condition."""
        meets_any = np.zeros(len(layer), bool)
        for comparisons in self._alternatives:
            meets_all = np.ones(len(layer), bool)
            for comparison in comparisons:
                meets_all &= comparison.matches(layer)
            meets_any |= meets_all
        return meets_any


def is_condition(text: str) -> bool:
    """Tell whether some text is a condition, as against the name of a layer."""
    return _parse_comparison(text) is not None


@dataclass(frozen=True)
class _Comparison:
    """One column, compared with one value or with the list that follows IN."""

    column: str
    operator: str
    values: tuple[str, ...]

    def matches(self, layer: Layer) -> np.ndarray:
        """Return a mask of the features that meet the comparison. None do in a layer without the column."""
        cells = layer.column(self.column)
        if cells is None:
            return np.zeros(len(layer), bool)
        if self.operator in _ORDERINGS:
            return self._in_order(cells)
        if self.operator in _NEGATIONS:
            return ~self._equal(cells)
        return self._equal(cells)

    def _in_order(self, cells: np.ndarray) -> np.ndarray:
        bound = number(self.values[0])
        if bound is None:
            raise InputError(
                f"The comparison {self.operator} needs a number, not {quote(self.values[0])}.",
                "Correct the condition in `where`.",
                code="bad-condition",
            )
        compare = _ORDERINGS[self.operator]
        return np.array([value is not None and compare(value, bound) for value in map(number, cells)], bool)

    def _equal(self, cells: np.ndarray) -> np.ndarray:
        texts = {_comparable(value) for value in self.values}
        numbers = {number(value) for value in self.values} - {None}

        def is_wanted(cell: Any) -> bool:
            # Text is compared as text: parcel "1.10" is not parcel "1.1".
            return _comparable(cell) in texts or (isinstance(cell, float) and cell in numbers)

        return np.array([is_wanted(cell) for cell in cells], bool)


def _comparable(value: Any) -> str:
    return "" if is_blank(value) else folded(str(value))


def _parse_alternatives(text: str) -> list[list[_Comparison]]:
    """Parse a condition into the alternatives that OR joins, each a list of what AND joins."""
    if text.strip().casefold() == ALL:
        return [[]]
    alternatives = []
    for alternative in _split(text, r"\sor\s"):
        comparisons = []
        for part in _split(alternative, r"\sand\s"):
            comparison = _parse_comparison(part)
            if comparison is None:
                # The AND or OR may belong to a value, as in `name = Barn and yard`.
                return [[_parse_as_one_comparison(text)]]
            comparisons.append(comparison)
        alternatives.append(comparisons)
    return alternatives


def _parse_as_one_comparison(text: str) -> _Comparison:
    comparison = _parse_comparison(text.strip())
    if comparison is None:
        raise InputError(
            f"{quote(text)} is not a condition.", 'Write `where` as "COLUMN = VALUE".', code="bad-condition"
        )
    return comparison


def _parse_comparison(text: str) -> _Comparison | None:
    """Parse text at its first operator. Return None if it has no operator, or no column before that."""
    match = re.search(_OPERATOR, _masked(text), re.I)
    if not match or match.start() == 0:
        return None
    column = _unquoted(text[: match.start()].strip())
    symbol = match[0].strip().lower()
    right_side = text[match.end() :].strip()
    if symbol in ("in", "not in"):
        values = _split(right_side[1:].removesuffix(")"), ",")
    else:
        values = [right_side]
    return _Comparison(column, symbol, tuple(_unquoted(value) for value in values))


def _split(text: str, separator: str) -> list[str]:
    """Split text at each match of the pattern `separator` that is not within quotes."""
    parts = []
    begin = 0
    for match in re.finditer(separator, _masked(text), re.I):
        parts.append(text[begin : match.start()].strip())
        begin = match.end()
    parts.append(text[begin:].strip())
    return parts


def _masked(text: str) -> str:
    """Blank out what is in quotes, at the same length, so that words there are not taken for syntax."""
    return re.sub(_QUOTED, lambda match: "_" * len(match[0]), text)


def _unquoted(text: str) -> str:
    if re.fullmatch(_QUOTED, text):
        return text[1:-1].replace("''", "'")
    return text
