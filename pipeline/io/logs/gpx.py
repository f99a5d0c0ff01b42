"""A recorded GPX track, read as a stream so that a long or cut-off one opens."""

import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from pipeline.io.files.text import marked_encoding
from pipeline.io.logs.recording import Recording


def _events(path: Path) -> Iterator[tuple[str, Any]]:
    """Only names can hold other letters than ASCII's, and those are not read."""
    with path.open("rb") as raw:
        encoding = marked_encoding(raw.read(200)) or "utf-8"
    with path.open(encoding=encoding, errors="replace") as text:
        yield from iterparse(text, ("start", "end"))


def read(path: Path) -> Recording:
    recording, parents = Recording(), []
    try:
        for event, element in _events(path):
            if event == "start":
                parents.append(element)
                continue
            parents.pop()
            tag = element.tag.rpartition("}")[2]
            if tag == "trkpt":
                stamp = (element.findtext("{*}time") or "").strip()
                time_s = datetime.fromisoformat(stamp).timestamp() if stamp else math.nan
                recording.add(time_s, float(element.get("lon", "")), float(element.get("lat", "")))
                parents[-1].clear()
            elif tag == "trkseg":
                recording.part()
    except (ParseError, DefusedXmlException, ValueError, LookupError):
        recording.is_cut = True
    return recording
