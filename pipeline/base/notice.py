"""Warnings and errors, in a form that each front end can word in its own terms.

A notice keeps what was found apart from what to do about it. The remedy names settings in backticks, by their
Python keywords. The command spells those as flags and the page as the labels of its form, so the library
names no flag, and nothing has to parse a message for its place or its cause.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

_SETTING = re.compile(r"`(\w+)`")


class Notice(str):
    """A warning or an error. As a string it is the text, followed by the remedy.

    Attributes
    ----------
    code : str
        The kind of notice, such as ``"low-coverage"``. Programs should test this, and not the wording.
    text : str
        What was found. The user's own names and values appear only here.
    remedy : str
        What to do about it, with the names of settings in backticks. It may be empty.
    place : tuple of float, or None
        Where to look, as longitude and latitude, or in metres on a local site.
    robot : str or None
        The name of the robot that it is about.
    setting : str or None
        The setting at fault. Unless one is given, it is the first that the remedy names.
    """

    code: str
    text: str
    remedy: str
    place: tuple[float, ...] | None
    robot: str | None
    setting: str | None

    def __new__(
        cls,
        code: str,
        text: str,
        remedy: str = "",
        *,
        place: Sequence[float] | None = None,
        robot: str | None = None,
        setting: str | None = None,
    ) -> Notice:
        notice = super().__new__(cls, _joined(text, remedy))
        notice.code = code
        notice.text = text
        notice.remedy = remedy
        notice.place = None if place is None else tuple(float(value) for value in place)
        notice.robot = robot
        notice.setting = setting or next(iter(_SETTING.findall(remedy)), None)
        return notice

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        """Let a notice be pickled, as it is on its way back from another core."""
        return self.code, self.text, self.remedy

    def worded(self, spell: Callable[[str], str]) -> str:
        """Return the message with each setting in the remedy replaced by `spell(name)`."""
        remedy = _SETTING.sub(lambda match: spell(match[1]), self.remedy)
        return _joined(self.text, remedy)

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes, as `summary.json` lists them under ``notices``."""
        return dict(vars(self))


def as_notice(message: str | Mapping[str, Any]) -> Notice:
    """Make a notice of one that was stored, or of a plain string such as an older plan folder holds."""
    if isinstance(message, Notice):
        return message
    if isinstance(message, str):
        return Notice("note", message)
    return Notice(**message)


def with_prefix(prefix: str, message: str) -> Notice:
    """Return the same notice with some words, such as the name of a file, before its text."""
    notice = as_notice(message)
    return as_notice(notice.as_dict() | {"text": prefix + notice.text})


def _joined(text: str, remedy: str) -> str:
    return f"{text} {remedy}" if remedy else text
