"""The page's settings, from the schema."""

from typing import Any

from pipeline.base import limits
from pipeline.drawing import style
from pipeline.settings.keys import GROUPS, KEYS, keys_of
from pipeline.settings.presets import preset

READING_KEYS = ("where", "layer", "crs", "obstacle_radius")
"""They say how to read a file. The map that comes of it needs none."""
MAP_KEYS = ("area", "obstacles", "starts")
"""The map holds what these would name."""


def form() -> dict[str, Any]:
    keys = [
        {
            "name": name,
            "group": group.__doc__,
            "unit": key.unit,
            "help": key.help,
            "usual": key.usual_text,
            "choices": key.choices,
        }
        for group in GROUPS
        for name, key in keys_of(group).items()
        if name not in (*MAP_KEYS, "fleet")
    ]
    return {
        "keys": keys,
        "reading": READING_KEYS,
        "presets": {name: preset("vehicle", name) for name in KEYS["vehicle"].choices},
        "colours": {"obstacle": style.OBSTACLE, "fence": style.FENCE, "missed": style.MISSED},
        "mostBytes": limits.MAX_UPLOAD_BYTES,
    }
