"""What each feature is for: by its `role` column, or by the name of its layer."""

import re

import numpy as np
import shapely

from pipeline.base.errors import InputError
from pipeline.base.messages import quote, suggest
from pipeline.io.read.layer import Layer, is_blank, objects, simple_parts

AREA, OBSTACLE, START, IGNORE, UNSAID = "area", "obstacle", "start", "ignore", ""
_WORDS = {
    AREA: ("area", "field", "boundary", "outer", "inclusion"),
    OBSTACLE: ("obstacle", "hole", "inner", "exclusion", "nofly", "nogo", "keepout", "nfz"),
    START: ("start", "depot", "home"),
    IGNORE: ("ignore",),
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words}


def named_role(word: object) -> str:
    letters = re.sub(r"[\W\d_]", "", str(word).casefold()).removesuffix("s")
    return _ROLES.get(letters.removesuffix("zone").removesuffix("point"), UNSAID)


def role_of(layer_name: str) -> str:
    """The role that a layer's name gives its features. Only obstacles and starts are told by name."""
    roles = {named_role(step) for step in layer_name.split("/") if step.casefold() != "inner"}
    return OBSTACLE if OBSTACLE in roles else START if START in roles else UNSAID


def roles(layer: Layer, *, strict: bool = True) -> np.ndarray:
    """Each feature's role. Unless `strict`, a word that is no role counts as unsaid."""
    cells = layer.column("role")
    default = role_of(layer.name) if layer.name_gives_role else UNSAID
    if default == START and (shapely.get_dimensions(simple_parts(layer.shapes)[0]) > 0).any():
        default = UNSAID  # A field may well be called Home.
    if cells is None:
        return np.full(len(layer), default, object)
    found = objects(default if is_blank(cell) else named_role(cell) or None for cell in cells)
    unknown = np.array([role is None for role in found], bool)
    if strict and unknown.any():
        row = int(unknown.argmax())
        raise InputError(
            f"{layer.source} gives the role {quote(cells[row])} ({layer.selector(row)}). A role is area, "
            f"obstacle, start or ignore.{suggest(str(cells[row]), _WORDS)}"
        )
    found[unknown] = UNSAID
    return found
