"""Refuse a job that is too large, before any memory is taken."""

import math

from pipeline.base.errors import InputError
from pipeline.base.limits import MAX_CELLS, MAX_LANES, MAX_PATH_M, MAX_ROBOTS, check_count
from pipeline.model.site import Site


def _round_up(value: float) -> float:
    """Round up to the next of 1, 2, 5, 10, 20, 50 and so on."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)


def check_size(
    site: Site, swath_m: float, robots: int, cell_size_m: float | None = None, *, lane_cells: bool = False
) -> None:
    """Refuse a job with too many robots, lanes or cells, and name a swath or a cell size that would fit.

    `swath_m` is the fleet's narrowest. With `lane_cells`, a cell is one swath wide and `cell_size_m` long.
    """
    check_count(robots, MAX_ROBOTS, "robots", "The fleet", "Split the site, and plan each part.")
    if not swath_m > 0:
        raise InputError(f"The swath is {swath_m:g} m; it must be above 0.", "Give the `swath` in metres.")
    _check_lanes(site, swath_m)
    if cell_size_m is not None:
        _check_cells(site.free.area, cell_size_m, swath_m, lane_cells)


def _check_lanes(site: Site, swath_m: float) -> None:
    area_m2 = site.free.area
    # Each lane has two ends on the boundary, and on average an edge lies across lanes by 2/pi of its length.
    across_m = site.free.length / math.pi
    least_swath_m = max(across_m / MAX_LANES, area_m2 / MAX_PATH_M)
    if swath_m < least_swath_m:
        raise InputError(
            f"A swath of {swath_m:g} m on {area_m2 / 1e4:,.1f} ha needs about {across_m / swath_m:,.0f} "
            f"lanes and {area_m2 / swath_m / 1000:,.0f} km of path; the limits are {MAX_LANES:,} lanes and "
            f"{MAX_PATH_M / 1000:,.0f} km.",
            f"A `swath` of {_round_up(least_swath_m):g} m would fit, or plan a part.",
            code="over-limit",
        )


def _check_cells(area_m2: float, cell_size_m: float, swath_m: float, lane_cells: bool) -> None:
    least_cell_m = area_m2 / MAX_CELLS / swath_m if lane_cells else math.sqrt(area_m2 / MAX_CELLS)
    if cell_size_m < least_cell_m:
        raise InputError(
            f"Cells of {cell_size_m:g} m on {area_m2 / 1e4:,.1f} ha are more than the limit of "
            f"{MAX_CELLS:,} cells.",
            f"A `cell_size` of {_round_up(least_cell_m):g} m would fit.",
            code="over-limit",
        )
