"""Split a weighted graph into connected parts of equal weight, with short borders.

Graph in, labels out: this package knows no geometry. Its names load on first use, so that
importing `tamp_core.errors` costs neither numpy nor numba.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from tamp_core.errors import GraphError, TampError

if TYPE_CHECKING:
    from tamp_core.result import Partition, Step
    from tamp_core.solve import partition

__all__ = ["GraphError", "Partition", "Step", "TampError", "partition"]

_HOMES = {"Partition": "result", "Step": "result", "partition": "solve"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
