"""Word notices for the page, where a setting is a labelled field or a drawing tool, and never a flag."""

from typing import Any

from pipeline.base.notice import Notice
from pipeline.settings.keys import KEYS
from pipeline.web.form import label

_CONTROLS = {"area": "Area", "obstacles": "Obstacle", "starts": "Start", "fleet": "Robots"}
"""The tool or the section of index.html that stands for each key with no field."""


def _as_labelled(setting: str) -> str:
    if setting in _CONTROLS:
        return f"“{_CONTROLS[setting]}”"
    if setting in KEYS:
        return f"“{label(setting)}”"
    return setting.replace("_", " ")


def worded(notice: Notice) -> str:
    """Return a notice's text and remedy, with each setting in the remedy as the page labels it."""
    return notice.worded(_as_labelled)


def error_reply(notice: Notice) -> dict[str, Any]:
    """Return an error as the page is sent it: its words, its place and the setting at fault."""
    return {"error": worded(notice), "place": notice.place, "setting": notice.setting}
