"""Settings that say how to read a site."""

import os
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pipeline.settings.base import Settings


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_many(value: Any) -> Any:
    return (value,) if isinstance(value, str | os.PathLike) else value


def _crs_text(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool):
        return f"EPSG:{value}"
    return value.to_string() if hasattr(value, "to_string") else value


FileName = Annotated[str, BeforeValidator(_as_text)]
FILE_KEYS = ("area", "obstacles", "dem", "cost_raster", "zones", "no_go")
"""The keys that name files: in a job file they are relative to it."""


class SourceSettings(Settings):
    """Where the site comes from. `docs/inputs.md` describes each key."""

    area: FileName | None = None
    obstacles: Annotated[tuple[FileName, ...], BeforeValidator(_as_many)] = ()
    where: str | None = None
    layer: str | None = None
    crs: Annotated[str, BeforeValidator(_crs_text)] | None = None
    origin: tuple[float, float] | None = None
    obstacle_radius: float | None = Field(None, gt=0, le=100_000)
    dem: FileName | None = None
    slope_cost: float = Field(0.0, ge=0, le=1000)
    max_slope: float | None = Field(None, gt=0, lt=90)
    cost_raster: FileName | None = None
    zones: FileName | None = None
    cost_column: str = "cost"
    no_go: FileName | None = None
    nodata: Literal["free", "obstacle", "error"] | None = None

    def reading_keywords(self, obstacles: Any = None) -> dict[str, Any]:
        """What `read_site` takes beside the area: the keys that were set, with `obstacles` beating theirs."""
        given = self.model_fields_set - {"area"}
        keywords = {key: getattr(self, key) for key in SourceSettings.model_fields if key in given}
        return keywords if obstacles is None else keywords | {"obstacles": obstacles}
