"""Settings of the files that are written."""

from pipeline.settings.base import Settings


class MissionSettings(Settings):
    formats: tuple[str, ...] | None = None
