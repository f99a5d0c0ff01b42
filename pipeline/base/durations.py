"""Read durations as people write them in settings, and format durations for messages."""

import math
import re

from pipeline.base.errors import InputError

_UNITS_S = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
}
_TERM = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)")
"""A number and its unit, such as the `30min` of `1h30min`."""


def parse_duration(value: str | float) -> float:
    """Return the seconds in "20min", "1.5h", "1h30min", "90s" or a plain number of seconds.

    Examples
    --------
    >>> parse_duration("1h 30min")
    5400.0
    """
    seconds = _seconds_in(str(value).strip().lower())
    if not 0 <= seconds < math.inf:
        raise InputError(f"{value!r} is not a duration. Write it as 20min, 1.5h, 90s or a number of seconds.")
    return seconds


def _seconds_in(text: str) -> float:
    """Add up the terms of a duration, or read a plain number. Return NaN if the text is neither."""
    terms = _TERM.findall(text)
    left_over = _TERM.sub("", text)
    if terms and not left_over and all(unit in _UNITS_S for _, unit in terms):
        return sum(float(number) * _UNITS_S[unit] for number, unit in terms)
    try:
        return float(text)
    except ValueError:
        return math.nan


def format_duration(seconds: float) -> str:
    """Format a duration for a message, in a form that `parse_duration` reads."""
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    if minutes < 2:
        return f"{seconds:.0f} s"
    if rest_s == 0:
        return f"{minutes} min"
    return f"{minutes} min {rest_s:02d} s"
