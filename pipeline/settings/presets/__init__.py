"""The vehicles and cameras that ship with the package, as TOML beside this file."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from pipeline.base.errors import InputError


@cache
def _presets(kind: str) -> dict[str, dict[str, Any]]:
    return tomllib.loads(files(__name__).joinpath(f"{kind}s.toml").read_text(encoding="utf-8"))


def preset(kind: str, name: str) -> dict[str, Any]:
    """Return the keys of a vehicle or a camera, as a job file would give them."""
    if name not in _presets(kind):
        raise InputError(f"There is no {kind} called {name!r}. Choose from {', '.join(_presets(kind))}.")
    return dict(_presets(kind)[name])
