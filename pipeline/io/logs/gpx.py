"""A recorded GPX track, read as a stream so that a long or cut-off one opens."""

import math
from datetime import datetime
from pathlib import Path

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from pipeline.io.logs.recording import Recording


def read(path: Path) -> Recording:
    recording, parents = Recording(), []
    try:
        for event, element in iterparse(str(path), ("start", "end")):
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
