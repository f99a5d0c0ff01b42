"""Multi-robot coverage planning. Start with `plan`; `docs/python.md` shows each stage.

The names in `__all__` are the public ones. The modules below them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pipeline.base.version import VERSION

if TYPE_CHECKING:
    from pipeline.api.batch.run import plan_batch as plan_batch
    from pipeline.api.compare import compare_logs as compare_logs
    from pipeline.api.export import export_plan as export_plan
    from pipeline.api.fleet_size import FleetSize as FleetSize, fleet_size as fleet_size
    from pipeline.api.plan import Plan as Plan, load_plan as load_plan, plan as plan
    from pipeline.api.replan.remainder import replan as replan
    from pipeline.api.robot_settings import RobotSettings as RobotSettings
    from pipeline.api.stages import (
        assign_regions as assign_regions,
        decompose_site as decompose_site,
        route_regions as route_regions,
    )
    from pipeline.base.errors import (
        ImpossibleJobError as ImpossibleJobError,
        InputError as InputError,
        PlanCheckError as PlanCheckError,
        TampError as TampError,
    )
    from pipeline.base.notice import Notice as Notice
    from pipeline.check import Verdict as Verdict, check_plan as check_plan
    from pipeline.io.read.build import read_site as read_site
    from pipeline.link.upload import upload_plan as upload_plan
    from pipeline.model.cells import Cells as Cells
    from pipeline.model.regions import Region as Region, Regions as Regions
    from pipeline.model.site import Site as Site
    from pipeline.vehicle.robot import Robot as Robot
    from pipeline.vehicle.route import Leg as Leg, Route as Route

__version__ = VERSION

# Names are imported on first use, so that `tamp --help` need not wait for the GIS libraries.
_HOMES = {
    "api.batch.run": ("plan_batch",),
    "api.compare": ("compare_logs",),
    "api.export": ("export_plan",),
    "api.fleet_size": ("FleetSize", "fleet_size"),
    "api.plan": ("Plan", "load_plan", "plan"),
    "api.replan.remainder": ("replan",),
    "api.robot_settings": ("RobotSettings",),
    "api.stages": ("assign_regions", "decompose_site", "route_regions"),
    "base.errors": ("ImpossibleJobError", "InputError", "PlanCheckError", "TampError"),
    "base.notice": ("Notice",),
    "check": ("Verdict", "check_plan"),
    "io.read.build": ("read_site",),
    "link.upload": ("upload_plan",),
    "model.cells": ("Cells",),
    "model.regions": ("Region", "Regions"),
    "model.site": ("Site",),
    "vehicle.robot": ("Robot",),
    "vehicle.route": ("Leg", "Route"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"pipeline.{module}"), name)
    raise AttributeError(f"module 'pipeline' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
