"""Users' names and our numbers, as file names and inside markup."""

import json
import re
import unicodedata
from collections.abc import Iterable
from typing import Any
from xml.etree import ElementTree

from pipeline.io.files.text import number

STEM_BYTES = 60
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_NOT_XML = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def file_stems(names: Iterable[str]) -> list[str]:
    """A file name for each name: harmless on every system, and distinct in any letter case."""
    stems: dict[str, str] = {}
    for name in names:
        base = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFKC", name))
        base = base.encode()[:STEM_BYTES].decode(errors="ignore").strip("_-") or "unnamed"
        if _DEVICES.fullmatch(base):
            base += "_"
        stem, copy = base, 1
        while stem.casefold() in stems:
            copy += 1
            stem = f"{base}_{copy}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def printable(text: str) -> str:
    """Replace the characters that XML cannot hold even when escaped."""
    return _NOT_XML.sub("\ufffd", text)


def fixed(value: float, decimals: int = 8) -> str:
    """A number with a point and no exponent: `1e-05` is no decimal to XML, and a string to YAML."""
    text = f"{round(value, decimals) + 0.0:.{decimals}f}".rstrip("0")
    return text + "0" if text.endswith(".") else text


def element(
    parent: ElementTree.Element, tag: str, text: object = None, /, **attributes: object
) -> ElementTree.Element:
    """Add a child whose text and attributes stay text, whatever they hold."""
    child = ElementTree.SubElement(parent, tag, {key: printable(str(v)) for key, v in attributes.items()})
    if text is not None:
        child.text = printable(str(text))
    return child


def xml_bytes(root: ElementTree.Element) -> bytes:
    ElementTree.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'.encode()


def json_bytes(value: Any, indent: int | None = 1) -> bytes:
    # Numbers may come as numpy's own types.
    return (json.dumps(value, indent=indent, allow_nan=False, default=lambda v: v.tolist()) + "\n").encode()


def inert(text: object) -> str:
    """Text for a CSV cell that no spreadsheet runs as a formula. A number stays one."""
    risky = str(text).startswith(("=", "+", "-", "@", "\t", "\r")) and number(text) is None
    return "'" * risky + str(text)
