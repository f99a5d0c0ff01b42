"""Stated limits, each checked before the memory is taken. `docs/limits.md` lists them."""

from pipeline.base.errors import InputError

MAX_ROBOTS = 1_000
MAX_CELLS = 5_000_000
MAX_LANES = 200_000
MAX_PATH_M = 2e9
MAX_VERTICES = 5_000_000
MAX_FEATURES = 2_000_000
MAX_SITE_WIDTH_M = 2_000_000
MAX_RASTER_PIXELS = 100_000_000
MAX_TEXT_BYTES = 256 * 2**20
MAX_SETTINGS_BYTES = 4 * 2**20
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_UPLOAD_BYTES = MAX_UNPACKED_BYTES
MAX_ARCHIVE_FILES = 20_000
MAX_ARCHIVE_DEPTH = 3
MAX_NESTING = 100


def check_count(count: float, limit: float, what: str, source: str, fix: str) -> None:
    """Refuse `source` where it holds more of `what` than `limit`."""
    if count > limit:
        raise InputError(f"{source} has {count:,.0f} {what}; the limit is {limit:,.0f}. {fix}")


def check_vertices(count: float, source: str) -> None:
    check_count(count, MAX_VERTICES, "vertices", source, "Clip it to the site, or simplify it.")
