"""Put users' names and our numbers safely into file names, XML, JSON and CSV."""

import json
import re
import unicodedata
from collections.abc import Iterable
from typing import Any
from xml.etree import ElementTree

from pipeline.io.files.text import number

STEM_BYTES = 60
"""A name is cut to so many bytes of UTF-8 to make a file's stem."""
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_NOT_XML = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def file_stems(names: Iterable[str]) -> list[str]:
    """Return a file stem for each name. The stems are safe on every system, and distinct in any letter case.

    A stem that is already taken gets a number: `north`, `north_2`, `north_3`.
    """
    stems = []
    taken = set()
    for name in names:
        base = _safe_stem(name)
        stem = base
        copy = 1
        while stem.casefold() in taken:
            copy += 1
            stem = f"{base}_{copy}"
        taken.add(stem.casefold())
        stems.append(stem)
    return stems


def _safe_stem(name: str) -> str:
    stem = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFKC", name))
    stem = stem.encode()[:STEM_BYTES].decode(errors="ignore")  # The cut may fall inside a character.
    stem = stem.strip("_-") or "unnamed"
    if _WINDOWS_DEVICES.fullmatch(stem):
        stem += "_"
    return stem


def printable(text: str) -> str:
    """Replace the characters that XML cannot hold even when escaped."""
    return _NOT_XML.sub("\ufffd", text)


def fixed(value: float, decimals: int = 8) -> str:
    """Format a number with a point and no exponent: `1e-05` is no decimal to XML, and a string to YAML."""
    rounded = round(value, decimals) + 0.0  # Adding zero turns -0.0 into 0.0.
    text = f"{rounded:.{decimals}f}".rstrip("0")
    if text.endswith("."):
        text += "0"
    return text


def element(
    parent: ElementTree.Element, tag: str, text: object = None, /, **attributes: object
) -> ElementTree.Element:
    """Add a child to `parent` and return it. Its text and attributes stay text, whatever they hold."""
    values = {key: printable(str(value)) for key, value in attributes.items()}
    child = ElementTree.SubElement(parent, tag, values)
    if text is not None:
        child.text = printable(str(text))
    return child


def xml_bytes(root: ElementTree.Element) -> bytes:
    """Indent a tree in place, and return it as an XML file in UTF-8."""
    ElementTree.indent(root, " ")
    body = ElementTree.tostring(root, "unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'.encode()


def json_bytes(value: Any, indent: int | None = 1) -> bytes:
    """Return a value as a JSON file. It may hold numpy's numbers and arrays, but no NaN or infinity."""
    text = json.dumps(value, indent=indent, allow_nan=False, default=lambda array: array.tolist())
    return (text + "\n").encode()


def inert(text: object) -> str:
    """Return text for a CSV cell that no spreadsheet runs as a formula. A signed number stays a number."""
    cell = str(text)
    if cell.startswith(_FORMULA_STARTS) and number(text) is None:
        return "'" + cell
    return cell
