"""Every setting of a planning job."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from pipeline.settings.machine import FleetSettings
from pipeline.settings.mission import MissionSettings
from pipeline.settings.source import SourceSettings

CellKind = Literal["lanes", "grid", "hex", "morse"]


class Job(SourceSettings, FleetSettings, MissionSettings):
    """The checked settings of one plan. `docs/job-file.md` describes each."""

    clearance: float = Field(0.0, ge=0)
    may_leave: bool = False
    coverage: float = Field(0.995, gt=0, le=0.9995)
    """Never 1: the rounding of written coordinates alone can cost the last hundredths of a percent."""
    heading: float | None = None
    cells: CellKind = "lanes"
    cell_size: float | None = Field(None, gt=0)
    balance: Literal["time", "area", "weight"] = "time"
    method: Literal["tamp", "paper"] = "tamp"
    effort: float = Field(1.0, gt=0, le=100)
    time_limit: float | None = Field(None, gt=0)
    seed: int = Field(0, ge=0, lt=2**32)
