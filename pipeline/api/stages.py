"""The stages one at a time, for a notebook: each takes the last one's value and job keys of its own."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from pipeline.api.plan import Plan, open_job, open_request, reading_keywords, solved, with_findings
from pipeline.base.errors import InputError
from pipeline.geometry.tolerances import CRUMB_M2
from pipeline.io.jobs.files import load_job
from pipeline.io.read.build import amended
from pipeline.model.cells import Cells
from pipeline.model.fleet import apply_preset, build_fleet
from pipeline.model.problem import Problem
from pipeline.model.regions import Regions
from pipeline.model.site import Site
from pipeline.planning.assign.partitioner import Partitioner
from pipeline.planning.decompose import cut_cells
from pipeline.planning.search import Search
from pipeline.planning.solve import solve_regions
from pipeline.settings.keys import FILE_KEYS, CellParams, keys_of

_CELL_KEYS = ("clearance", "may_leave", "pattern", *keys_of(CellParams))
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
    job = open_request(site, job, fleet)
    problem = Problem.of(site, job, fleet)
    return replace(cut_cells(problem, Search(problem).sweeps()), job=job)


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
    config, obstacles = settings.pop("config", None), settings.pop("obstacles", None)
    earlier = {} if config else cells.job.model_dump(exclude_unset=True)
    given = {key: value for key, value in {"robots": robots, **settings}.items() if value is not None}
    job, before = load_job(config, **earlier | given), cells.job
    late = [
        key for key in _CELL_KEYS if key in job.model_fields_set and getattr(job, key) != getattr(before, key)
    ]
    if (keys := reading_keywords(job, obstacles)) != reading_keywords(before):
        late += [key for key in keys if key in (*FILE_KEYS, "max_slope", "slope_cost", "margin")] * (
            not _is_same_ground(amended(cells.site, **keys), cells.site)
        )
    if late:
        raise InputError(f"{late[0]!r} shapes the cells. Pass it to decompose_site instead.")
    job = apply_preset(job).with_defaults(**{key: getattr(before, key) for key in _CELL_KEYS})
    problem = Problem.of(cells.site, job, build_fleet(job, cells.site), narrowings=cells.space.narrowings)
    cells = replace(cells, space=problem.space)
    cutter = Partitioner(problem, cells, cells.balanced(job.balance))
    labels = (
        cutter.as_published() if job.method == "paper" else cutter.partition(cutter.shares, seed=job.seed)
    )
    return Regions(cells, problem.fleet, labels, job)


def _is_same_ground(one: Site, other: Site) -> bool:
    costs = [np.ones(1) if site.cost is None else site.cost.values for site in (one, other)]
    return one.free.symmetric_difference(other.free).area < CRUMB_M2 and np.array_equal(costs[0], costs[1])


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
    piece = connected_components(cells.adjacency, directed=False)[1]
    within = cells.adjacency.tocoo(copy=True)
    within.data *= labels[within.row] == labels[within.col]
    within.eliminate_zeros()
    if connected_components(within, directed=False)[0] > len(np.unique(piece * len(regions) + labels)):
        raise InputError("These labels leave a region in pieces. Give each robot connected cells.")
    solver = partial(solve_regions, regions=regions)
    return with_findings(
        solved(cells.site, regions.job, regions.fleet, solver, narrowings=cells.space.narrowings)
    )
