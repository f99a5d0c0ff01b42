"""The `--where` condition: `COLUMN = VALUE`, other comparisons, `IN (...)`, AND and OR."""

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
_ORDERINGS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_QUOTED = r"""(?<![\w'"])(?:'(?:[^']|'')*'|"[^"]*")"""
_COMPARISON = r"==|!=|<>|<=|>=|=|<|>|\s(?:not\s)?in(?=\s?\()"


def _masked(text: str) -> str:
    """The text with quoted stretches blanked, so that words inside them are not taken for syntax."""
    return re.sub(_QUOTED, lambda found: "_" * len(found[0]), text)


def _split(text: str, separator: str) -> list[str]:
    cuts = [edge for found in re.finditer(separator, _masked(text), re.I) for edge in found.span()]
    edges = [0, *cuts, len(text)]
    return [text[begin:end].strip() for begin, end in zip(edges[::2], edges[1::2], strict=True)]


def _unquoted(text: str) -> str:
    return text[1:-1].replace("''", "'") if re.fullmatch(_QUOTED, text) else text


def _folded(value: Any) -> str:
    return "" if is_blank(value) else folded(str(value))


@dataclass(frozen=True)
class _Test:
    column: str
    comparison: str
    values: tuple[str, ...]

    def matches(self, layer: Layer) -> np.ndarray:
        cells = layer.column(self.column)
        if cells is None:
            return np.zeros(len(layer), bool)
        if self.comparison in _ORDERINGS:
            compare, bound = _ORDERINGS[self.comparison], number(self.values[0])
            if bound is None:
                raise InputError(f"--where: {self.comparison} needs a number, not {quote(self.values[0])}.")
            return np.array(
                [value is not None and compare(value, bound) for value in map(number, cells)], bool
            )
        # Text is compared as text: parcel "1.10" is not parcel "1.1".
        texts = {_folded(value) for value in self.values}
        numbers = {number(value) for value in self.values} - {None}
        found = np.array(
            [_folded(cell) in texts or (isinstance(cell, float) and cell in numbers) for cell in cells], bool
        )
        return ~found if self.comparison in ("!=", "<>", "not in") else found


def _test(text: str) -> _Test | None:
    found = re.search(_COMPARISON, _masked(text), re.I)
    if not found or not found.start():
        return None
    comparison, value = found[0].strip().lower(), text[found.end() :].strip()
    values = _split(value[1:].removesuffix(")"), ",") if comparison.endswith("in") else [value]
    return _Test(_unquoted(text[: found.start()].strip()), comparison, tuple(map(_unquoted, values)))


class Where:
    """A parsed condition. `all` matches every feature."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self._any_of: list[list[_Test]] = [[]]
        if self.text.casefold() == ALL:
            return
        groups = [[_test(part) for part in _split(either, r"\sand\s")] for either in _split(text, r"\sor\s")]
        if not all(all(group) for group in groups):
            # `name = Barn and yard` is one value.
            groups = [[_test(self.text)]]
        self._any_of = [[test for test in group if test] for group in groups]
        if not self._any_of[0]:
            raise InputError(f'--where {quote(text)} is not a condition. Write it as "COLUMN = VALUE".')

    @property
    def columns(self) -> list[str]:
        return [test.column for group in self._any_of for test in group]

    def matches(self, layer: Layer) -> np.ndarray:
        found = np.zeros(len(layer), bool)
        for group in self._any_of:
            found |= np.all([np.ones(len(layer), bool), *(test.matches(layer) for test in group)], axis=0)
        return found


def is_condition(text: str) -> bool:
    return _test(text) is not None
