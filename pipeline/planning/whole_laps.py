"""Give each headland to one machine, where cutting its laps at the regions' borders gains next to nothing."""

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import midpoints
from pipeline.geometry.shapes import holder, polygonal, polygons
from pipeline.geometry.tolerances import CRUMB_M2
from pipeline.model.regions import Regions
from pipeline.planning.balance import Balancer
from pipeline.planning.objective import OBJECTIVE, Candidate
from pipeline.planning.stop import Budget

_ROUNDS = 8


def with_whole_laps(balancer: Balancer, best: Candidate, budget: Budget) -> Candidate:
    """Only for headlands whose order or direction is set. A lap's machine gets the ground under it."""
    problem, shared = balancer.problem, balancer.work
    work, robots, ground = shared.works[0], len(problem.fleet), problem.space.reachable
    laps = [each.points for each in work.passes if each.rank is not None]
    is_plain = problem.search.balance == "time" and not problem.resume and problem.patterns.pattern != "laps"
    if (
        robots < 2
        or budget.out_of_time
        or not (laps and is_plain and all(each is work for each in shared.works))
    ):
        return best
    rest = polygons(ground.difference(work.tool.swept(laps)))
    inner = polygonal(rest[shapely.area(rest) > shapely.length(rest) * work.tool.swath_m / 2])
    bands = polygons(ground.difference(inner))
    # A lane runs on into the headland, and stays its own robot's.
    in_bands = np.array([each.rank is not None or not inner.intersects(each.line) for each in work.passes])
    band = np.where(in_bands[work.owner], holder(bands, midpoints(work.pieces)), -1)
    shares = np.zeros((len(bands) + 1, robots))
    np.add.at(shares, (band, best.labels[work.cell]), 1)
    if not ((shares[:-1] > 0).sum(axis=1) > 1).any():
        return best
    drivers = shares[:-1].argmax(axis=1)
    shared.lap_drivers = np.append(drivers, -1)[band]
    found = balancer.rebalance(balancer.measure(best.labels), _ROUNDS, budget)
    shapes = tuple(
        polygonal(shapely.union_all([region.shape.intersection(inner), *bands[drivers == index]]), CRUMB_M2)
        for index, region in enumerate(Regions(found.cells, problem.fleet, found.labels))
    )
    in_time = found.times_s.max() <= best.times_s.max() * (1 + OBJECTIVE.whole)
    if in_time and not found.flaws.unusable and all(_is_whole(shape, polygons(ground)) for shape in shapes):
        return replace(found, shapes=shapes)
    shared.lap_drivers = None
    return best


def _is_whole(shape: BaseGeometry, fields: np.ndarray) -> bool:
    field = holder(fields, shapely.get_coordinates(shapely.point_on_surface(polygons(shape))))
    return len(set(field)) == len(field)
