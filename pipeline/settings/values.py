"""Values as people give them, turned into what a key holds. Each leaves alone what it does not know."""

import os
from typing import Any

from pipeline.base.durations import parse_duration
from pipeline.settings.presets import preset

UNLIMITED_S = 1e9
"""What `endurance = "unlimited"` stands for, so that a job can lift a preset's limit."""


def fraction(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            return float(value.strip()[:-1]) / 100
        except ValueError:
            raise ValueError(f"{value!r} is not a share. Write it as 20% or 0.2.") from None
    return value


def endurance(value: Any) -> float:
    return UNLIMITED_S if str(value).strip().lower() == "unlimited" else parse_duration(value)


def camera(value: Any) -> Any:
    return preset("camera", value) if isinstance(value, str) else value


def file(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def files(value: Any) -> Any:
    many = (value,) if isinstance(value, str | os.PathLike) else value
    return [file(each) for each in many] if isinstance(many, list | tuple) else many


def crs(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool):
        return f"EPSG:{value}"
    return value.to_string() if hasattr(value, "to_string") else value
