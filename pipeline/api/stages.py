"""The stages one at a time, for a notebook: each takes the last one's value and job keys of its own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from pipeline.api.plan import Plan, open_job
from pipeline.api.terrain import load_elevation
from pipeline.base.errors import InputError
from pipeline.io.jobs.files import load_job
from pipeline.model.cells import Cells
from pipeline.model.fleet import apply_preset, build_fleet
from pipeline.model.regions import Regions
from pipeline.planning.assign import Sharer, first_shares
from pipeline.planning.search import Search
from pipeline.planning.solve import finish_plan, survey_for

_CELL_KEYS = ("clearance", "may_leave", "heading", "cells", "cell_size")
_TYPICAL_FLEET = 4


def decompose_site(site: Any, swath: float | None = None, **settings: Any) -> Cells:
    """Cut a site into weighted cells, and join them in a graph.

    Parameters
    ----------
    site
        A `Site`, or anything that `plan` takes as its area.
    swath
        The tool's width in metres.
    **settings
        Job keys. ``cells``, ``cell_size``, ``heading``, ``clearance`` and ``may_leave`` shape the cells, and
        ``robots`` (4 if not given) their default size. All are handed on to the later stages.
    """
    site, job = open_job(site, swath=swath, **settings)
    starts = len(job.starts or site.starts)
    robots = job.robots or len(job.fleet) or (starts if starts > 1 else _TYPICAL_FLEET)
    fleet = build_fleet(job.model_copy(update={"robots": robots}), site)
    search = Search(survey_for(site, job, fleet), fleet, job)
    return replace(search.cells(search.zones()), job=job)


def assign_regions(cells: Cells, robots: int | None = None, **settings: Any) -> Regions:
    """Share cells out as one connected region a robot, by their `weights`, with no routing.

    Parameters
    ----------
    cells
        From `decompose_site`. Use `dataclasses.replace` to give them other weights.
    robots
        How many robots there are.
    **settings
        Job keys, such as ``fleet``, ``starts``, ``method`` or ``seed``. With the default ``balance="time"`` a
        faster or wider robot gets more; only `plan` goes on to correct that by measured times.
    """
    if late := [key for key in _CELL_KEYS if key in settings]:
        raise InputError(f"{late[0]!r} shapes the cells. Pass it to decompose_site instead.")
    earlier = {} if "config" in settings else cells.job.model_dump(exclude_unset=True)
    given = {key: value for key, value in {"robots": robots, **settings}.items() if value is not None}
    shaping = {key: getattr(cells.job, key) for key in _CELL_KEYS}
    job = apply_preset(load_job(given.pop("config", None), **earlier | given | shaping))
    fleet = build_fleet(job, cells.site)
    cells = replace(cells, ground=survey_for(cells.site, job, fleet))
    sharer = Sharer(cells, fleet, cells.balanced(job.balance))
    if job.method == "paper":
        return Regions(cells, fleet, sharer.as_published(job.seed), job)
    return Regions(cells, fleet, sharer.partition(first_shares(fleet, job.balance), seed=job.seed), job)


def route_regions(regions: Regions) -> Plan:
    """Route each region as it is.

    Parameters
    ----------
    regions
        From `assign_regions`. Use `dataclasses.replace` to give them other `labels`.
    """
    cells, labels = regions.cells, np.asarray(regions.labels)
    if labels.shape != (len(cells),) or not np.array_equal(np.unique(labels), np.arange(len(regions))):
        raise InputError(f"labels must give each of the {len(cells)} cells a robot, and each robot a cell.")
    field = connected_components(cells.adjacency, directed=False)[1]
    within = cells.adjacency.tocoo(copy=True)
    within.data *= labels[within.row] == labels[within.col]
    within.eliminate_zeros()
    if connected_components(within, directed=False)[0] > len(np.unique(field * len(regions) + labels)):
        raise InputError("These labels leave a region in pieces. Give each robot connected cells.")
    search = Search(
        cells.ground,
        regions.fleet,
        regions.job,
        elevation=load_elevation(cells.site, regions.job, regions.fleet),
    )
    return Plan.of(finish_plan(search, search.balancer(cells).measure(labels.astype(np.intp))))
