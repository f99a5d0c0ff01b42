"""Job and fleet files, as editors and spreadsheets save them."""

import math
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote, suggest
from pipeline.io.files.table import Table, read_table, split_unit
from pipeline.io.files.text import as_key, existing, log_notes, number, read_text, too_deep
from pipeline.settings.job import Job, RobotSettings
from pipeline.settings.keys import FILE_KEYS
from pipeline.settings.validation import Model, checked, inner_model, kinds

# A flag that may be repeated is singular, and its key plural.
_ALIASES = {"start": "starts", "format": "formats", "obstacle": "obstacles", "robot": "name"}
_START_COLUMNS = {
    f"{prefix}{name}": axis
    for prefix in ("", "start_")
    for axis, names in enumerate((("lon", "lng", "long", "longitude", "x"), ("lat", "latitude", "y")))
    for name in names
}
_REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_UNITS = {"speed": ("m/s",), "climb": ("m/s",), "time": ("s", "sec", "seconds"), "share": (), "reserve": ()}
_PATH_FIX = "Write a path with forward slashes, or in single quotes."
_METRES = ("m", "metres", "meters")


def _text(name: str | os.PathLike[str]) -> tuple[Path, str]:
    path = existing(name)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the file itself.")
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path.name} is a workbook. Save the sheet as CSV and give that.")
    notes: list[str] = []
    text = read_text(path, notes, limits.MAX_SETTINGS_BYTES)
    log_notes(f"{path.name} {note}" for note in notes)
    return path, text


def _toml_fix(line: str) -> str:
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write decimals with a point, as in 4.5, and a point as [LON, LAT]."
    if "\\" in line:
        return _PATH_FIX
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return 'Use straight quotes (").'
    return "A line is key = value, with text in quotes and true or false in lower case."


def _toml(path: Path, text: str) -> dict[str, Any]:
    # Text pasted from a web page or a word processor brings no-break spaces along.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u202f]""", lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep(path.name) from None
    except ValueError as error:
        at = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        line = lines[min(int(at[1]), len(lines)) - 1 if at else -1]
        raise InputError(
            f"{path.name} is not valid TOML: {error}: {quote(line)}. {_toml_fix(line)}"
        ) from None


def _point(value: Any) -> Any:
    """`LON,LAT` as typed on the command line, or with decimal commas and another separator."""
    if isinstance(value, str):
        inner = value.strip("[]() ")
        for separator in (";", r",\s+", r"\s+", ","):
            pair = [number(part) for part in re.split(separator, inner)]
            if len(pair) == 2 and None not in pair:
                return pair
        raise InputError(f"{quote(value)} is no position. Write it as LON,LAT, such as 8.541,47.376.")
    return value


def _value(model: type[BaseModel], key: str, value: Any, source: str) -> Any:
    if key not in model.model_fields:
        return value
    if inner := inner_model(model, key):
        if isinstance(value, list | tuple):
            return [_tidy(inner, item, source) if isinstance(item, Mapping) else item for item in value]
        return _tidy(inner, value, source) if isinstance(value, Mapping) else value
    allowed = kinds(model.model_fields[key].annotation)
    if key in ("start", "origin"):
        return _point(value)
    if key == "starts" and isinstance(value, str | list | tuple):
        one = isinstance(value, str) or (len(value) > 0 and isinstance(value[0], int | float))
        return [_point(point) for point in ([value] if one else value)]
    if isinstance(value, bool) and bool not in allowed and allowed & {int, float}:
        raise InputError(f"{source}{key} cannot be {str(value).lower()}: it should be a number.")
    if not isinstance(value, str):
        return str(value) if key == "name" and isinstance(value, int) else value
    if allowed & {int, float} and str not in allowed and number(value) is not None:
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", value.strip()):
            plain = value.strip().replace(",", "")
            raise InputError(
                f"{source}{key} {quote(value)} may be {number(value)} or {plain}. Write one of those."
            )
        return number(value)
    if Literal in allowed and str not in allowed:
        return value.strip().lower()
    return [value] if tuple in allowed and str in allowed else value


def _tidy(model: type[BaseModel], values: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Keys in any letter case or as their flags are spelled, and values as people type them."""
    tidied: dict[str, Any] = {}
    for typed, value in values.items():
        key = as_key(str(typed))
        if key not in model.model_fields and _ALIASES.get(key) in model.model_fields:
            key = _ALIASES[key]
        if key in tidied:
            raise InputError(f"{source}{key} is set twice, once as {quote(typed)}. Delete one.")
        tidied[key] = _value(model, key, value, source)
    return tidied


def typed(model: type[Model], values: Mapping[str, Any]) -> Model:
    """Checked settings, from keys and values as people type them."""
    return checked(
        model, _tidy(model, {key: value for key, value in values.items() if value is not None}, "")
    )


def _beside(path: Path, key: str, name: Any) -> Any:
    """A file that a job file names, relative to that job file."""
    if isinstance(name, list):
        return [_beside(path, key, item) for item in name]
    if not isinstance(name, str):
        return name
    if re.search(r"[\x00-\x1f]", name):
        raise InputError(f"{path.name}: {key} is {quote(name)}. {_PATH_FIX}")
    if "://" in name:
        return name
    as_typed = path.parent / os.path.expanduser(name)
    return str(
        as_typed if os.path.exists(as_typed) else path.parent / os.path.expanduser(name.replace("\\", "/"))
    )


def _check_unit(header: str, source: str) -> None:
    key, unit = split_unit(header)
    words = key.split("_")
    expected = next((units for word, units in _UNITS.items() if word in words), _METRES)
    if unit and unit not in expected and key not in _START_COLUMNS and key != "start":
        fix = f"Give it in {expected[0]}" if expected else "Give it as a fraction"
        if "endurance" in words:
            fix = "Write the unit in each cell, as in 20min"
        raise InputError(f"{source} has the column {quote(header)}, and units are not converted. {fix}.")


def _check_not_a_total(table: Table, source: str) -> None:
    """A spreadsheet's last row may add up the others, and would become one more robot."""
    if len(table.rows) < 3:
        return
    *rest, (line, last) = table.rows
    sums = [
        math.isclose(value, sum(number(cells[header]) or 0 for _, cells in rest))
        for header in table.headers
        if (value := number(last[header]))
    ]
    words = [as_key(cell).rstrip(":") for cell in last.values() if cell and number(cell) is None]
    if {"total", "totals", "sum"} & set(words) or (len(sums) > 1 and all(sums) and not words):
        raise InputError(f"Line {line} of {source} looks like a total. Delete it, or give that robot a name.")


def _csv_fleet(path: Path, text: str) -> list[dict[str, Any]]:
    known = {*RobotSettings.model_fields, *_START_COLUMNS, "robot"}
    table = read_table(text, path.name, known.__contains__)
    if table is None:
        raise InputError(f"{path.name} has no header row. Name its columns, as in name,swath,speed.")
    keys = {header: split_unit(header)[0] for header in table.headers}
    keys = {header: key for header, key in keys.items() if key not in _REMARK_COLUMNS}
    for header, key in keys.items():
        if key not in known:
            hint = suggest(key, known) or " Delete it, or name it notes."
            raise InputError(f"{path.name} has the unknown column {quote(header)}.{hint}")
        _check_unit(header, path.name)
    limits.check_count(len(table.rows), limits.MAX_ROBOTS, "robots", path.name, "Split the fleet.")
    _check_not_a_total(table, path.name)
    robots = []
    for line, cells in table.rows:
        source = f"{path.name}, line {line}"
        robot: dict[str, Any] = {key: cells[header] for header, key in keys.items() if cells[header]}
        start = {_START_COLUMNS[key]: robot.pop(key) for key in list(robot) if key in _START_COLUMNS}
        if start:
            robot["start"] = [number(start.get(axis)) for axis in (0, 1)]
            if None in robot["start"]:
                raise InputError(f"{source}: a start is two numbers, not {quote(' '.join(start.values()))}.")
        for key in ("share", "reserve"):
            if robot.get(key, "").endswith("%") and (percent := number(robot[key][:-1])) is not None:
                robot[key] = percent / 100
        robots.append(_tidy(RobotSettings, robot, f"{source}: "))
        checked(RobotSettings, robots[-1], source)
    return robots


def job_values(name: str | os.PathLike[str]) -> dict[str, Any]:
    """What a job file says, not yet checked."""
    path, text = _text(name)
    values = _toml(path, text)
    for key in values:
        if as_key(key) in (*FILE_KEYS, "obstacle", "fleet"):
            values[key] = _beside(path, key, values[key])
    return _tidy(Job, values, f"{path.name}: ")


def fleet_tables(name: str | os.PathLike[str]) -> list[Any]:
    """The robots of a CSV or TOML fleet file. A TOML file's top keys are its robots' defaults."""
    path, text = _text(name)
    if path.suffix.lower() != ".toml" and not re.search(r"^\s*\[\[", text, re.M):
        robots = _csv_fleet(path, text)
    else:
        values = {as_key(key): value for key, value in _toml(path, text).items()}
        tables = values.pop("fleet", [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise InputError(f"{path.name} must list each robot under its own [[fleet]] line.")
        if extra := [
            key for key in values if key in Job.model_fields and key not in RobotSettings.model_fields
        ]:
            raise InputError(f"{path.name} sets {extra[0]}, so it is a job file. Give it with --config.")
        shared = _tidy(RobotSettings, values, f"{path.name}: ")
        robots = [shared | _tidy(RobotSettings, table, f"{path.name}: ") for table in tables]
        for index, robot in enumerate(robots):
            checked(RobotSettings, robot, f"{path.name}, robot {index + 1}")
    if not robots:
        raise InputError(f"{path.name} lists no robot. Give each a row, or a [[fleet]] table in TOML.")
    return robots


def load_job(config_path: str | os.PathLike[str] | None = None, **overrides: Any) -> Job:
    """A TOML job file, checked together with the keys that override it. None and [] mean not given.

    The files that it names are relative to it. `fleet` may name a TOML or CSV file, here or there.
    """
    from_file = {} if config_path is None else job_values(config_path)
    given = {key: value for key, value in overrides.items() if value is not None}
    given = {key: value for key, value in given.items() if not isinstance(value, list | tuple) or value}
    values = from_file | _tidy(Job, given, "")
    if isinstance(values.get("fleet"), str | os.PathLike):
        values["fleet"] = fleet_tables(values["fleet"])
    if isinstance(values.get("fleet"), dict):
        raise InputError("Each robot goes under its own [[fleet]] line, with double brackets.")
    own = {key for key in from_file if values[key] is from_file[key]}
    return checked(Job, values, Path(config_path or "").name, own)
