"""Word users' values, counts and areas for warnings and errors."""

import difflib
from collections.abc import Iterable

_LONGEST_QUOTE = 60
"""A value of more characters is cut short, so that it does not swamp its message."""
_LONGEST_COMPARED = 100
"""Only so many characters of a word are compared with the known words."""
_M2_PER_HECTARE = 1e4
_LEAST_HECTARES_M2 = 5000
"""Two decimals of a hectare would round a smaller area by over 1%."""


def quote(value: object) -> str:
    """Put a user's value in quotes, on one line, and cut it short if it is long."""
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(text)


def listing(values: Iterable[object], most: int = 8) -> str:
    """Quote the first `most` values, and say how many more there are."""
    quoted = [quote(value) for value in values]
    shown = ", ".join(quoted[:most])
    if len(quoted) > most:
        return f"{shown} and {len(quoted) - most:,} more"
    return shown


def count(number: float, noun: str) -> str:
    """Return a number with its noun, such as "1 field" or "1,200 fields"."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {noun}s"


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the known word nearest to `word`, or "" if none is near."""
    by_lower_case = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold()[:_LONGEST_COMPARED], by_lower_case, n=1)
    if not nearest:
        return ""
    return f" Did you mean {quote(by_lower_case[nearest[0]])}?"


def format_area(area_m2: float, decimals: int = 2) -> str:
    """Format a garden's area in square metres, and a field's in hectares with so many decimals."""
    if area_m2 >= _LEAST_HECTARES_M2:
        return f"{area_m2 / _M2_PER_HECTARE:,.{decimals}f} ha"
    if area_m2 < 10:
        return f"{area_m2:,.1f} m²"
    return f"{area_m2:,.0f} m²"
