"""The units of length that drawings and elevation models say they are in."""

import re
from pathlib import Path
from typing import Any

import pyproj

from pipeline.base.errors import InputError
from pipeline.base.messages import quote

METRES_IN = {
    "millimetres": 0.001,
    "centimetres": 0.01,
    "decimetres": 0.1,
    "metres": 1.0,
    "kilometres": 1000.0,
    "inches": 0.0254,
    "feet": 0.3048,
    "survey feet": 1200 / 3937,
    "yards": 0.9144,
    "miles": 1609.344,
}
_SPELLINGS = {
    "millimetres": "mm|millimet",
    "centimetres": "cm|centimet",
    "decimetres": "dm|decimet",
    "metres": r"m\b|met(re|er)",
    "feet": r".*(ft|foot|feet)",
}
_DXF_UNITS = {1: "inches", 2: "feet", 3: "miles", 4: "millimetres", 5: "centimetres", 7: "kilometres"}
_DXF_UNITS |= {10: "yards", 14: "decimetres", 21: "survey feet"}
_TEMPLATE_UNITS, _LEAST_TEMPLATE_WIDTH = ("inches", "millimetres"), 2000
"""New drawings say one of these whatever is drawn in them. They count only where it is many units wide."""
_DXF_HEADER_BYTES = 2**20


def drawing_unit(path: Path, width: float, notes: list[str]) -> str:
    """The unit that a DXF file of this width gives in `$INSUNITS`, unless that is metres."""
    with path.open("rb") as file:
        found = re.search(rb"\$INSUNITS\s+70\s+(\d{1,3})", file.read(_DXF_HEADER_BYTES))
    unit = _DXF_UNITS.get(int(found[1]), "") if found else ""
    if unit in _TEMPLATE_UNITS and width < _LEAST_TEMPLATE_WIDTH:
        notes.append(
            f"says that it is in {unit}, as new drawings do, but is too small for that; it is not scaled."
        )
        return ""
    return unit


def height_unit(dataset: Any, name: str, given: str | None) -> tuple[float, str]:
    """Metres in one unit of a raster's heights, and what the user should know. `given` is `dem_unit`."""
    axes = pyproj.CRS(dataset.crs.to_wkt()).axis_info if dataset.crs else []
    word = (dataset.units[0] or "").strip().casefold()
    own_m = next((METRES_IN[unit] for unit, spelt in _SPELLINGS.items() if re.match(spelt, word)), None)
    own_m = float(axes[2].unit_conversion_factor) if len(axes) == 3 else own_m
    if given:
        unit_m = METRES_IN["feet" if given == "ft" else "metres"]
        differs = own_m and abs(own_m / unit_m - 1) > 1e-3
        return unit_m, f"{name} names another unit, but was read in {given}, as dem_unit says." * bool(
            differs
        )
    if own_m:
        return own_m, ""
    if word or (axes and re.match(_SPELLINGS["feet"], axes[0].unit_name.casefold())):
        cause = (
            f"gives its heights in {quote(word)}"
            if word
            else "is laid out in feet, and its heights have no unit"
        )
        raise InputError(f"{name} {cause}. Give --dem-unit ft or --dem-unit m.")
    return (
        1.0,
        f"{name} gives no unit for its heights, so they were read as metres. --dem-unit m or ft settles it.",
    )
