"""Settings that say how to read a site."""

from pipeline.settings.base import Settings


class SourceSettings(Settings):
    where: str | None = None
    layer: str | None = None
    crs: str | None = None
    origin: tuple[float, float] | None = None
    dem: str | None = None
