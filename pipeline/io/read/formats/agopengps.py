"""An AgOpenGPS field: a folder of text files, in metres east and north of the origin in `Field.txt`."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.base import limits
from pipeline.base.errors import InputError, MalformedError
from pipeline.base.messages import quote
from pipeline.geometry.frame import flat_earth
from pipeline.io.files.text import number, read_text
from pipeline.io.read.layer import Feature, Layer, path_shape, ring_shape
from pipeline.io.read.roles import AB_LINE, AREA, OBSTACLE, PATH

BOUNDARY, FIELD, _TRACKS = "boundary.txt", "field.txt", "tracklines.txt"
AB_MODE, CURVE_MODE = "2", "4"


def _lines(folder: Path, name: str, notes: list[str]) -> list[str]:
    path = next((each for each in sorted(folder.iterdir()) if each.name.lower() == name), None)
    if path is None or not path.is_file():
        raise InputError(
            f"{name.title().replace('Txt', 'txt')} is missing. Copy the whole AgOpenGPS field folder."
        )
    text = read_text(path, notes)
    limits.check_vertices(text.count("\n"), path.name)
    return [line.strip() for line in text.split("\n") if line.strip()]


def _numbers(line: str, count: int) -> list[float]:
    """So many numbers. With decimal commas there are twice as many parts."""
    parts = re.split(r"\s*,\s*", line)
    if len(parts) == 2 * count and "." not in line:
        parts = [f"{whole}.{fraction}" for whole, fraction in zip(parts[::2], parts[1::2], strict=True)]
    found = [value for part in parts if (value := number(part)) is not None]
    if not len(found) == len(parts) == count:
        raise MalformedError(f"the line {quote(line)} should be {count} numbers, parted by commas")
    return found


def _origin(lines: list[str]) -> tuple[float, float]:
    keys = [line.casefold() for line in lines[:-1]]
    if "startfix" not in keys:
        raise MalformedError("Field.txt has no StartFix, which says where the field is")
    lat, lon = _numbers(lines[keys.index("startfix") + 1], 2)
    if abs(lat) >= 90 or abs(lon) > 180:
        raise MalformedError(f"its StartFix, {lat:g},{lon:g}, is no latitude and longitude")
    return lon, lat


def _rings(lines: list[str]) -> Iterator[tuple[bool, np.ndarray]]:
    """Whether each may be driven through, and its points."""
    at, drive_through = int(lines[0].startswith("$")) if lines else 0, False
    while at < len(lines):
        line, at = lines[at], at + 1
        if line.casefold() in ("true", "false"):
            drive_through = line.casefold() == "true"
            continue
        if not re.fullmatch(r"[0-9]{1,9}", line) or at + int(line) > len(lines):
            raise MalformedError(f"Boundary.txt is cut short, or {quote(line)} is not its count of points")
        if rows := [_numbers(row, 3)[:2] for row in lines[at : at + int(line)]]:
            yield drive_through, np.array(rows)
        at, drive_through = at + int(line), False


def _ab_lines(lines: list[str]) -> Iterator[np.ndarray]:
    """After each track's name come its heading, A, B, nudge to the right, mode, visibility and curve."""
    at = 1
    while at < len(lines):
        is_unnamed = "".join(lines[at + 5 : at + 6]).casefold() in ("true", "false")  # Blank lines are gone.
        at += not is_unnamed
        track = lines[at : at + 7]
        if len(track) < 7 or not re.fullmatch(r"[0-9]{1,9}", track[6]):
            raise MalformedError("TrackLines.txt is cut short, or a track in it lacks a line")
        ends, at = np.array([_numbers(row, 2) for row in track[1:3]]), at + 7 + int(track[6])
        if track[4] == AB_MODE and track[5].casefold() == "true" and (along := ends[1] - ends[0]).any():
            yield ends + _numbers(track[3], 1)[0] * along[::-1] * (1, -1) / np.hypot(*along)


def read(folder: Path) -> list[Layer]:
    notes: list[str] = []
    origin, features = _origin(_lines(folder, FIELD, notes)), list[Feature]()
    for drive_through, points in _rings(_lines(folder, BOUNDARY, notes)):
        role = (PATH if drive_through else OBSTACLE) if features else AREA
        features.append((ring_shape(flat_earth(points, origin, to_degrees=True)), {"role": role}))
    if features and any(each.name.lower() == _TRACKS for each in folder.iterdir()):
        for points in _ab_lines(_lines(folder, _TRACKS, notes)):
            features.append((path_shape(flat_earth(points, origin, to_degrees=True)), {"role": AB_LINE}))
    return [Layer.of(folder.absolute().name, features, notes=notes)] if features else []
