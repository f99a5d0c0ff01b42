"""Multi-robot coverage planning. Start with `plan`; `docs/python.md` shows each stage."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.planner import plan

# Names are imported on first use, so that `tamp --help` need not wait for the GIS libraries.
_HOMES = {"plan": "planner"}

__all__ = ["plan"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pipeline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
