"""Durations as people write them."""

import math
import re

from pipeline.base.errors import InputError

_UNITS_S = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
}
_TERM = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)")


def parse_duration(value: str | float) -> float:
    """Seconds from "20min", "1.5h", "1h30min", "90s" or a plain number of seconds.

    Examples
    --------
    >>> parse_duration("1h 30min")
    5400.0
    """
    text = str(value).strip().lower()
    terms = _TERM.findall(text)
    if terms and not _TERM.sub("", text) and all(unit in _UNITS_S for _, unit in terms):
        seconds = sum(float(number) * _UNITS_S[unit] for number, unit in terms)
    else:
        try:
            seconds = float(text)
        except ValueError:
            seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"{value!r} is not a duration. Write it as 20min, 1.5h, 90s or a number of seconds.")
    return seconds


def format_duration(seconds: float) -> str:
    """A duration for a message, in a form that `parse_duration` reads."""
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{seconds:.0f} s" if minutes < 2 else f"{minutes} min" + f" {rest_s:02d} s" * bool(rest_s)
