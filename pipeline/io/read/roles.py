"""What each feature is for: by its `role` column, by its own name, or by the name of its layer."""

import re

import numpy as np
import shapely

from pipeline.base.errors import InputError
from pipeline.base.messages import quote, suggest
from pipeline.io.files.text import folded
from pipeline.io.read.layer import Layer, is_blank, objects, simple_parts

AREA, OBSTACLE, START, IGNORE, UNSAID = "area", "obstacle", "start", "ignore", ""
PATH, FENCE, CORRIDOR, AB_LINE = "path", "fence", "corridor", "ab_line"
_WORDS = {
    AREA: ("area", "field", "boundary", "outer", "inclusion"),
    OBSTACLE: ("obstacle", "hole", "inner", "exclusion", "nofly", "nogo", "keepout", "nfz"),
    START: ("start", "depot", "home"),
    PATH: ("path", "track", "road", "gate", "yard"),
    FENCE: ("fence", "geofence"),
    CORRIDOR: ("corridor",),
    AB_LINE: ("abline",),
    IGNORE: ("ignore",),
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words}
_LAYER_ROLES = {"path": PATH, "gate": PATH, "geofence": FENCE}
"""The other words are too common in layers' names: a GPX file's boundary is in its `tracks`."""
_KEEP_OUT = re.compile(
    r"\b(no ?(fly|flight|go|entry|drone|spray|mow|drive)(ing)? ?(zone|area)?s?|nfzs?"
    r"|keep ?(out|off|clear|away)|exclu(de|ded|sion)|do ?n.?t (enter|fly|drive|spray|mow)|off ?limits"
    r"|restricted|prohibited|forbidden|avoid|obstacles?|hazards?|danger"
    r"|flugverbot\w*|sperr(zone|gebiet|fläche)\w*|hindernis\w*|verboden"
    r"|interdite?s?|prohibid[ao]s?|exclusión|vietat[ao])(zones?|areas?|s)?\b"
)
_NAME_COLUMNS = ("name", "label", "title", "layer", "type", "kind", "class", "category", "zone")


def _letters(word: object) -> str:
    return re.sub(r"[\W\d_]", "", str(word).casefold()).removesuffix("s")


def _says_keep_out(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name)
    return bool(_KEEP_OUT.search(folded(words)))


def named_role(word: object) -> str:
    role = _ROLES.get(_letters(word).removesuffix("zone").removesuffix("point"), UNSAID)
    return role or (OBSTACLE if _says_keep_out(str(word)) else UNSAID)


def role_of(layer_name: str) -> str:
    """The role that a layer's name gives its features. An area is never told by name."""
    steps = [step for step in layer_name.split("/") if step.casefold() != "inner"]
    roles = {named_role(step) for step in steps} & {OBSTACLE, START}
    roles |= {_LAYER_ROLES.get(_letters(step), UNSAID) for step in steps}
    return next((role for role in (OBSTACLE, START, PATH, FENCE) if role in roles), UNSAID)


def keep_out_names(layer: Layer) -> np.ndarray:
    """For each feature with no role of its own, the name that says to keep out of it, or else nothing."""
    found = np.full(len(layer), "", object)
    for cells in (cells for column in _NAME_COLUMNS if (cells := layer.column(column)) is not None):
        said = {cell for cell in {cell for cell in cells if isinstance(cell, str)} if _says_keep_out(cell)}
        rows = [row for row, cell in enumerate(cells if said else ()) if str(cell) in said]
        found[rows] = cells[rows]
    if (own := layer.column("role")) is not None and found.any():
        found[[not is_blank(cell) for cell in own]] = ""
    return found


def roles(layer: Layer, *, strict: bool = True) -> np.ndarray:
    """Each feature's role. Unless `strict`, a word that is no role counts as unsaid."""
    cells = layer.column("role")
    default = role_of(layer.name) if layer.name_gives_role else UNSAID
    if default == START and (shapely.get_dimensions(simple_parts(layer.shapes)[0]) > 0).any():
        default = UNSAID  # A field may well be called Home.
    if default == PATH and layer.column("robot") is not None:
        default = UNSAID  # These are the routes of a plan.
    found = np.full(len(layer), default, object)
    if cells is not None:
        found = objects(default if is_blank(cell) else named_role(cell) or None for cell in cells)
    found[keep_out_names(layer) != ""] = OBSTACLE
    unknown = np.equal(found, np.array(None))
    if strict and cells is not None and unknown.any():
        row = int(unknown.argmax())
        raise InputError(
            f"{layer.source} gives the role {quote(cells[row])} ({layer.selector(row)}). A role is one of "
            f"{', '.join(_WORDS)}.{suggest(str(cells[row]), _WORDS)}"
        )
    found[unknown] = UNSAID
    return found
