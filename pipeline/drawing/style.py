"""What the picture and the page share: colours and labels."""

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygons

# Four of Okabe and Ito's colours, then the farthest ones in CIELAB under normal vision and under
# simulated protanopia, deuteranopia and tritanopia at once. Robots carry numbers too.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#5a0096", "#a51e00", "#a5b4ff", "#5a2d4b", "#c3b45a"),
    *("#b478ff", "#c36900", "#4b783c", "#1e3c78", "#780f0f", "#4bd296", "#785a87", "#694bd2", "#ff3c69"),
    *("#873c4b", "#f0a5c3"),
)
OBSTACLE = "#4d4d4d"
MISSED = "#ff0030"
PATH, FENCE, CLEARANCE = "#cfc8b8", "#b3261e", "#ffe066"


def colour(robot: int) -> str:
    return _COLOURS[robot % len(_COLOURS)]


def shortened(name: str, length: int) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= length else name[: length - 1] + "…"


def label_point(shape: BaseGeometry) -> tuple[float, float]:
    """A point well inside the largest piece."""
    parts = polygons(shape)
    point = parts[shapely.area(parts).argmax()].representative_point()
    return point.x, point.y
