"""A commented job file to start from."""

import json
from typing import Any

from pipeline.settings.keys import GROUPS, FlightKeys, OwnKeys, keys_of
from pipeline.settings.presets import preset


def _lines(group: type, chosen: dict[str, Any]) -> list[str]:
    lines = []
    for name, key in keys_of(group).items():
        if (value := chosen.get(name, key.example)) is not None:
            setting = f"{'' if name in chosen else '# '}{name} = {json.dumps(value)}"
            lines.append(f"{setting:<30}  # {key.unit.lower():<7} {key.help}")
    return lines


def job_template(vehicle: str | None = None, **values: Any) -> str:
    """The text of a job file. The preset's keys and `values` are set, and other common ones commented out."""
    typical = preset("vehicle", vehicle) | {"vehicle": vehicle} if vehicle else {}
    if vehicle == "fixed-wing":
        del typical["height"]  # With none set, each gets its own.
    chosen = {"robots": 2} | ({} if vehicle else {"swath": 4.0}) | typical | values
    lines = [
        "# Plan with: tamp plan AREA --config THIS_FILE --out DIR",
        "# Flags beat this file. File names are relative to it. Remove a line's # to use it.",
        "# The figures are typical ones: put in your own machine's. 'tamp plan --help' lists every key.",
    ]
    for group in GROUPS:
        if group is not FlightKeys or "climb_rate" in typical or "height" in typical:
            lines += ["", f"## {group.__doc__}", *_lines(group, chosen)]
    lines += ["", "## Machines that differ: delete `robots`, and give each a table. Tables come last."]
    return "\n".join([*lines, "# [[fleet]]", *_lines(OwnKeys, {}), ""])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def job_text(values: dict[str, Any]) -> str:
    """A job file that sets just these keys."""

    def lines(table: dict[str, Any]) -> list[str]:
        return [f"{key if key.isidentifier() else _toml(key)} = {_toml(each)}" for key, each in table.items()]

    top = lines({key: each for key, each in values.items() if key != "fleet"})
    tables = [line for table in values.get("fleet", ()) for line in ("", "[[fleet]]", *lines(table))]
    return "\n".join(["# Plan with: tamp plan --config THIS_FILE --out DIR", *top, *tables, ""])
