"""Read a recorded GPX track. It is read as a stream, so that a long or cut-off one opens."""

import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from pipeline.io.files.text import SNIFFED_BYTES, marked_encoding
from pipeline.io.logs.recording import Recording


def read(path: Path) -> Recording:
    """Read a track's points up to its end, or up to the first fault. Each track segment is a run."""
    recording = Recording()
    open_elements = []
    try:
        for event, element in _xml_events(path):
            if event == "start":
                open_elements.append(element)
                continue
            open_elements.pop()
            tag = element.tag.rpartition("}")[2]
            if tag == "trkpt":
                recording.add(_time_s(element), float(element.get("lon", "")), float(element.get("lat", "")))
                open_elements[-1].clear()  # Free the point, so that memory does not grow with the track.
            elif tag == "trkseg":
                recording.begin_segment()
    except (ParseError, DefusedXmlException, ValueError, LookupError):
        recording.is_damaged = True
    return recording


def _xml_events(path: Path) -> Iterator[tuple[str, Any]]:
    """Yield the start and the end of each element."""
    with path.open("rb") as raw:
        encoding = marked_encoding(raw.read(SNIFFED_BYTES)) or "utf-8"
    # A wrong encoding does no harm: only names hold letters beyond ASCII, and names are not read.
    with path.open(encoding=encoding, errors="replace") as text:
        yield from iterparse(text, ("start", "end"))


def _time_s(point: Any) -> float:
    """Return the time of a track point, or NaN if it has none."""
    stamp = point.findtext("{*}time", default="").strip()
    if not stamp:
        return math.nan
    return datetime.fromisoformat(stamp).timestamp()
