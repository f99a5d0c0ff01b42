"""Read a fleet from a spreadsheet's table, with a row for each robot and a column for each key."""

import math
from typing import Any

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote, suggest
from pipeline.io.files.table import Table, read_table, split_unit
from pipeline.io.files.text import as_key, number
from pipeline.io.jobs.tidy import tidy
from pipeline.settings.job import RobotSettings
from pipeline.settings.validation import checked

_AXES = {"lon": 0, "lng": 0, "long": 0, "longitude": 0, "x": 0, "lat": 1, "latitude": 1, "y": 1}
_START_COLUMNS = _AXES | {f"start_{name}": axis for name, axis in _AXES.items()}
"""The columns that hold one coordinate of a robot's start, each with the index of that coordinate."""
_REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_FRACTION_KEYS = ("share", "reserve")
_UNITS_BY_WORD = {
    "speed": ("m/s",),
    "climb": ("m/s",),
    "time": ("s", "sec", "seconds"),
    "share": (),
    "reserve": (),
}
"""The units that a header may state, by a word of its key. A fraction has none. Other keys are in metres."""
_METRES = ("m", "metres", "meters")
_WORDS_FOR_TOTAL = {"total", "totals", "sum"}


def robots_of_table(text: str, source: str) -> list[dict[str, Any]]:
    """Return the checked keys and values of each robot in a table. Errors name the file as `source`."""
    known_keys = {*RobotSettings.model_fields, *_START_COLUMNS, "robot"}
    table = read_table(text, source, lambda key: key in known_keys)
    if table is None:
        raise InputError(f"{source} has no header row. Name its columns, as in name,swath,speed.")
    key_of_header = _column_keys(table, known_keys, source)
    limits.check_count(len(table.rows), limits.MAX_ROBOTS, "robots", source, "Split the fleet.")
    _check_last_row_is_no_total(table, source)

    robots = []
    for line, cells in table.rows:
        filled_cells = {key: cells[header] for header, key in key_of_header.items() if cells[header]}
        robots.append(_robot_of_row(filled_cells, f"{source}, line {line}"))
    return robots


def _column_keys(table: Table, known_keys: set[str], source: str) -> dict[str, str]:
    """Return the key that each header stands for. Columns of remarks are left out."""
    key_of_header = {}
    for header in table.headers:
        key, _ = split_unit(header)
        if key in _REMARK_COLUMNS:
            continue
        if key not in known_keys:
            hint = suggest(key, known_keys) or " Delete it, or name it notes."
            raise InputError(f"{source} has the unknown column {quote(header)}.{hint}")
        _check_unit(header, source)
        key_of_header[header] = key
    return key_of_header


def _check_unit(header: str, source: str) -> None:
    """Refuse a header that states another unit than that of its key."""
    key, unit = split_unit(header)
    if not unit or key == "start" or key in _START_COLUMNS:
        return
    words = key.split("_")
    expected = next((units for word, units in _UNITS_BY_WORD.items() if word in words), _METRES)
    if unit in expected:
        return
    if "endurance" in words:
        remedy = "Write the unit in each cell, as in 20min."
    elif expected:
        remedy = f"Give it in {expected[0]}."
    else:
        remedy = "Give it as a fraction."
    raise InputError(
        f"{source} has the column {quote(header)}, and units are not converted.", remedy, setting=key
    )


def _check_last_row_is_no_total(table: Table, source: str) -> None:
    """Refuse a last row that adds up the others, which would become one more robot.

    Such a row says "total", or it has no words and at least two numbers, each the sum of its column.
    """
    if len(table.rows) < 3:  # A total needs two rows to add up.
        return
    *rows_above, (line, last_row) = table.rows
    words = {as_key(cell).rstrip(":") for cell in last_row.values() if cell and number(cell) is None}
    is_sum = []
    for header in table.headers:
        value = number(last_row[header])
        if value:
            column_sum = sum(number(cells[header]) or 0 for _, cells in rows_above)
            is_sum.append(math.isclose(value, column_sum))
    holds_only_sums = not words and len(is_sum) > 1 and all(is_sum)
    if words & _WORDS_FOR_TOTAL or holds_only_sums:
        raise InputError(f"Line {line} of {source} looks like a total. Delete it, or give that robot a name.")


def _robot_of_row(cells: dict[str, str], source: str) -> dict[str, Any]:
    """Return one robot's checked keys and values, from the filled cells of its row."""
    values: dict[str, Any] = {key: cell for key, cell in cells.items() if key not in _START_COLUMNS}
    coordinates = {_START_COLUMNS[key]: cell for key, cell in cells.items() if key in _START_COLUMNS}
    if coordinates:
        start = [number(coordinates.get(axis)) for axis in (0, 1)]
        if None in start:
            typed_start = " ".join(coordinates.values())
            raise InputError(f"{source}: a start is two numbers, not {quote(typed_start)}.", setting="start")
        values["start"] = start
    for key in _FRACTION_KEYS:
        if key in values:
            values[key] = _fraction_of_percentage(values[key])
    robot = tidy(RobotSettings, values, f"{source}: ")
    checked(RobotSettings, robot, source)
    return robot


def _fraction_of_percentage(cell: str) -> float | str:
    """Turn a cell such as `20%` into 0.2. Any other cell is returned as it is."""
    if not cell.endswith("%"):
        return cell
    percent = number(cell.removesuffix("%"))
    return cell if percent is None else percent / 100
