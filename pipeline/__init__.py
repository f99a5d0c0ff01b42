"""Multi-robot coverage planning. Start with `plan`; `docs/python.md` shows each stage.

The names in `__all__` are the public ones. The modules below them may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.api.batch import plan_batch
    from pipeline.api.fleet_size import FleetSize, fleet_size
    from pipeline.api.plan import Plan, load_plan, plan
    from pipeline.api.replan import replan
    from pipeline.api.stages import assign_regions, decompose_site, route_regions
    from pipeline.base.errors import ImpossibleJobError, InputError, PlanCheckError, TampError
    from pipeline.check import Verdict, check_plan
    from pipeline.io.read import read_site
    from pipeline.io.store.save import export_plan
    from pipeline.model.cells import Cells
    from pipeline.model.regions import Region, Regions
    from pipeline.model.site import Site
    from pipeline.vehicle.robot import Robot
    from pipeline.vehicle.route import Leg, Route

# Names are imported on first use, so that `tamp --help` need not wait for the GIS libraries.
_HOMES = {
    "api.batch": ("plan_batch",),
    "api.fleet_size": ("FleetSize", "fleet_size"),
    "api.plan": ("Plan", "load_plan", "plan"),
    "api.replan": ("replan",),
    "api.stages": ("assign_regions", "decompose_site", "route_regions"),
    "base.errors": ("ImpossibleJobError", "InputError", "PlanCheckError", "TampError"),
    "check": ("Verdict", "check_plan"),
    "io.read": ("read_site",),
    "io.store.save": ("export_plan",),
    "model.cells": ("Cells",),
    "model.regions": ("Region", "Regions"),
    "model.site": ("Site",),
    "vehicle.robot": ("Robot",),
    "vehicle.route": ("Leg", "Route"),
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
