"""The one place where bytes become text, JSON, XML and numbers."""

import codecs
import io
import json
import logging
import math
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote, suggest

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


def folded(text: str) -> str:
    """Text as it is compared: letter case, kinds of space and ways to write an accent do not count."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold()


def as_key(header: str) -> str:
    """`Turn time`, `turn-time` and `TURN_TIME` are one key."""
    return re.sub(r"[\s_-]+", "_", folded(header))


def number(value: object) -> float | None:
    """A finite number, with a decimal point or comma; None for anything else."""
    text = str(value).strip().replace("\N{MINUS SIGN}", "-").replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def marked_encoding(data: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and not odd.count(0) else None


def read_text(path: Path, notes: list[str], max_bytes: int | None = None) -> str:
    """A file's text with plain line ends. A guessed code page is added to `notes`."""
    fix = "Keep only what the site needs, or save it as a GeoPackage."
    limits.check_count(path.stat().st_size, max_bytes or limits.MAX_TEXT_BYTES, "bytes", path.name, fix)
    data = path.read_bytes()
    marked = marked_encoding(data)
    declared = re.match(rb"\s*<\?xml[^>]{0,80}encoding\s*=\s*[\"']([\w.-]+)", data)
    encodings = [marked or "utf-8"]
    if declared and not marked and not declared[1].lower().startswith(b"utf"):
        encodings.append(declared[1].decode())
    for encoding in encodings:
        try:
            text = data.decode(encoding)
            break
        except (UnicodeError, LookupError):
            continue
    else:
        if marked:
            raise InputError(f"{path.name} starts as {marked} text but is damaged. Save it again as UTF-8.")
        text = data.decode(errors="replace")
        if len(re.findall("[^\x00-\x7f]", text)) > 2 * text.count("\ufffd"):
            notes.append("has a few bytes that are not UTF-8; they were replaced.")
        else:
            text = data.decode("cp1252", errors="replace")
            notes.append("is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path.name} is not a text file. Save it again as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def too_deep(source: str) -> InputError:
    return InputError(f"{source} is nested more than {limits.MAX_NESTING} levels deep. Export it again.")


def parse_json(text: str, source: str) -> Any:
    limits.check_vertices(text.count("["), source)
    try:
        return json.loads(text, strict=False)
    except RecursionError:
        raise too_deep(source) from None
    except json.JSONDecodeError as error:
        near = quote(text[max(error.pos - 20, 0) : error.pos + 20])
        raise InputError(
            f"{source} is not valid JSON at line {error.lineno}, near {near}: {error.msg}. "
            "Mend that line, or export the file again as UTF-8."
        ) from None
    except ValueError:
        raise InputError(f"{source} holds a number that is too long to read. Export it again.") from None


def parse_xml(text: str, source: str) -> Element:
    """The root element, with namespaces dropped from every tag. Entities are refused, never expanded."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    limits.check_vertices(text.count("<") / 4, source)
    body = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    # Google Earth and others use prefixes that they never declare, so tags lose theirs before parsing.
    body = re.sub(r"(</?)[A-Za-z_][\w.-]{0,40}:(?=\w)", r"\1", body)
    body = re.sub(r"\sxsi:schemaLocation\s*=\s*\"[^\"]*\"", "", body)
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(body), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > limits.MAX_NESTING:
                raise too_deep(source)
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise InputError(
            f"{source} declares XML entities, which are never expanded. Remove its <!DOCTYPE> block."
        ) from None
    except ParseError as error:
        raise InputError(f"{source} is not valid XML: {error}. Mend it, or export it again.") from None
    return element


def log_notes(notes: Iterable[str]) -> None:
    """Say what was assumed, where there is no site to carry it. Unless logging is set up, on stderr."""
    for note in dict.fromkeys(notes):
        logging.getLogger("pipeline.read").warning("Warning: %s", note)


def existing(name: str | os.PathLike[str]) -> Path:
    """The path of a file or folder on this machine."""
    text = os.fspath(name)
    if re.match(r"[a-z][a-z0-9+]+:/|/vsi", text, re.I):
        raise InputError(f"{text} is an address, and nothing is fetched. Download it and give the file.")
    path = Path(os.path.expanduser(text))
    if not text or not os.path.exists(path):
        near = suggest(path.name, os.listdir(path.parent)) if os.path.isdir(path.parent) else ""
        raise InputError(f"The file {text!r} does not exist.{near or ' Check its name and folder.'}")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{text} is not an ordinary file. Save its content to one and give that.")
    return path
