"""Stated limits, each checked before the memory is taken. `docs/limits.md` lists them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from pipeline.errors import InputError

if TYPE_CHECKING:
    from pipeline.site import Site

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
MAX_ARCHIVE_FILES = 20_000
MAX_ARCHIVE_DEPTH = 3
MAX_NESTING = 100


def check_count(count: float, limit: float, what: str, source: str, fix: str) -> None:
    """Refuse `source` where it holds more of `what` than `limit`."""
    if count > limit:
        raise InputError(f"{source} has {count:,.0f} {what}; the limit is {limit:,.0f}. {fix}")


def check_vertices(count: float, source: str) -> None:
    check_count(count, MAX_VERTICES, "vertices", source, "Clip it to the site, or simplify it.")


def _round_up(value: float) -> float:
    """The next of 1, 2, 5, 10, 20..."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)


def check_size(
    site: Site, swath_m: float, robots: int, cell_size_m: float | None = None, *, lane_cells: bool = False
) -> None:
    """Refuse a job that is too large to plan, and say what would fit.

    Parameters
    ----------
    site : Site
    swath_m : float
        The narrowest swath of the fleet.
    robots : int
    cell_size_m : float, optional
        The side of a cell, where the user chose one.
    lane_cells : bool
        Cells are that long, and a swath wide.

    Raises
    ------
    InputError
    """
    check_count(robots, MAX_ROBOTS, "robots", "The fleet", "Split the site, and plan each part.")
    if not swath_m > 0:
        raise InputError(f"The swath is {swath_m:g} m; it must be above 0. Set it with --swath METRES.")
    area_m2 = site.free.area
    # Each lane has two ends on the boundary, and on average an edge lies across lanes by 2/pi of its length.
    across_m = site.free.length / math.pi
    least_swath_m = max(across_m / MAX_LANES, area_m2 / MAX_PATH_M)
    if swath_m < least_swath_m:
        raise InputError(
            f"A swath of {swath_m:g} m on {area_m2 / 1e4:,.1f} ha needs about {across_m / swath_m:,.0f} "
            f"lanes and {area_m2 / swath_m / 1000:,.0f} km of path; the limits are {MAX_LANES:,} lanes and "
            f"{MAX_PATH_M / 1000:,.0f} km. --swath {_round_up(least_swath_m):g} would fit, or plan a part."
        )
    least_cell_m = area_m2 / MAX_CELLS / swath_m if lane_cells else math.sqrt(area_m2 / MAX_CELLS)
    if cell_size_m is not None and cell_size_m < least_cell_m:
        raise InputError(
            f"Cells of {cell_size_m:g} m on {area_m2 / 1e4:,.1f} ha are more than the limit of "
            f"{MAX_CELLS:,} cells. --cell-size {_round_up(least_cell_m):g} would fit."
        )
