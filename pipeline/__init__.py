"""Multi-robot coverage planning. Start with `plan`; `docs/python.md` shows each stage.

The names in `__all__` are the public ones. The modules below them may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.batch import plan_batch
    from pipeline.cells import Cells
    from pipeline.check import Verdict, check_plan
    from pipeline.errors import ImpossibleJobError, InputError, PlanCheckError, TampError
    from pipeline.export import export_plan, load_plan
    from pipeline.fleet import Robot
    from pipeline.plan_result import Plan
    from pipeline.planner import plan
    from pipeline.read import read_site
    from pipeline.regions import Region, Regions
    from pipeline.replanning import replan
    from pipeline.routes import Leg, Route
    from pipeline.site import Site
    from pipeline.sizing import FleetSize, fleet_size
    from pipeline.stages import assign_regions, decompose_site, route_regions

# Names are imported on first use, so that `tamp --help` need not wait for the GIS libraries.
_HOMES = {
    "batch": ("plan_batch",),
    "cells": ("Cells",),
    "check": ("Verdict", "check_plan"),
    "errors": ("ImpossibleJobError", "InputError", "PlanCheckError", "TampError"),
    "export": ("export_plan", "load_plan"),
    "replanning": ("replan",),
    "fleet": ("Robot",),
    "plan_result": ("Plan",),
    "planner": ("plan",),
    "read": ("read_site",),
    "regions": ("Region", "Regions"),
    "routes": ("Leg", "Route"),
    "site": ("Site",),
    "sizing": ("FleetSize", "fleet_size"),
    "stages": ("assign_regions", "decompose_site", "route_regions"),
}

__all__ = [
    "Cells",
    "FleetSize",
    "ImpossibleJobError",
    "InputError",
    "Leg",
    "Plan",
    "PlanCheckError",
    "Region",
    "Regions",
    "Robot",
    "Route",
    "Site",
    "TampError",
    "Verdict",
    "assign_regions",
    "check_plan",
    "decompose_site",
    "export_plan",
    "fleet_size",
    "load_plan",
    "plan",
    "plan_batch",
    "read_site",
    "replan",
    "route_regions",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"pipeline.{module}"), name)
    raise AttributeError(f"module 'pipeline' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
