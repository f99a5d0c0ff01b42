"""The vehicles and cameras that ship with the package, as TOML beside this file."""

from __future__ import annotations

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from pipeline.base.errors import InputError

__all__ = ["camera_preset", "vehicle_preset"]


@cache
def _presets(kind: str) -> dict[str, dict[str, Any]]:
    return tomllib.loads(files(__name__).joinpath(f"{kind}s.toml").read_text(encoding="utf-8"))


def _look_up(kind: str, name: str) -> dict[str, Any]:
    if name not in _presets(kind):
        raise InputError(f"There is no {kind} called {name!r}. Choose from {', '.join(_presets(kind))}.")
    return dict(_presets(kind)[name])


def vehicle_preset(name: str) -> dict[str, Any]:
    """A vehicle's job keys, as a job file would give them."""
    return _look_up("vehicle", name)


def camera_preset(name: str) -> dict[str, Any]:
    """A camera's keys, as a `[camera]` table would give them."""
    return _look_up("camera", name)
