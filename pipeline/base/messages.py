"""Users' values and our counts, worded for a message."""

import difflib
from collections.abc import Iterable

_LEAST_HECTARES_M2 = 5000
"""Two decimals of a hectare would round a smaller area by over 1%."""


def quote(value: object) -> str:
    """A user's value for a message: on one line, and not too long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(values: Iterable[object], most: int = 8) -> str:
    quoted = [quote(value) for value in values]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


def count(number: float, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold()[:100], by_folded, 1)
    return f" Did you mean {quote(by_folded[nearest[0]])}?" if nearest else ""


def format_area(area_m2: float, decimals: int = 2) -> str:
    """Square metres for a garden, and hectares for a field."""
    if area_m2 >= _LEAST_HECTARES_M2:
        return f"{area_m2 / 1e4:,.{decimals}f} ha"
    return f"{area_m2:,.{int(area_m2 < 10)}f} m²"
