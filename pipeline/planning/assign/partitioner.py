"""One fleet's partitions of one cell graph."""

import math
from functools import cache

import numpy as np
import shapely
from scipy.spatial.distance import cdist

import tamp_core
from pipeline.base.errors import TooLittleWorkError
from pipeline.geometry.mesh import symmetric
from pipeline.geometry.scanlines import lengths, rotated
from pipeline.model.cells import Cells
from pipeline.model.problem import Problem
from pipeline.planning.assign.field_graph import Crew, FieldGraph
from pipeline.planning.decompose.rings import lap_numbers

_TRIAL_SIDE = 24
_CROWDED = 0.5
"""Of a region's side. Regions that held starts nearer each other than this would wind round one another."""


def _cheapest_match(cost: np.ndarray) -> np.ndarray:
    """The column for each row."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and most jobs never get here.

    return linear_sum_assignment(cost)[1]


@cache
def load_kernels() -> None:
    """Split a small grid, so that the partitioner's kernels are compiled and on disk."""
    vertex = np.arange(_TRIAL_SIDE**2).reshape(_TRIAL_SIDE, -1)
    pairs = np.vstack([np.column_stack([each[:-1].ravel(), each[1:].ravel()]) for each in (vertex, vertex.T)])
    tamp_core.partition(symmetric(pairs, 1.5, vertex.size), 1 + np.sin(vertex.ravel()) / 2, 3, effort=0.2)


def _first_shares(problem: Problem) -> np.ndarray:
    """Each robot's fraction: its fixed share, or a part of the rest, which by time suits its pace."""
    fixed = np.array([robot.share or 0.0 for robot in problem.fleet])
    by_time = problem.search.balance == "time"
    pace = np.array([cost.rate_m2_s if by_time else 1.0 for cost in problem.costs]) * (fixed == 0)
    shares = fixed + (1 - fixed.sum()) * pace / (pace.sum() or 1)
    return shares / shares.sum()


class Partitioner:
    """Gives each robot a connected set of cells that holds its start, where no other is near."""

    def __init__(self, problem: Problem, cells: Cells, weights: np.ndarray, *, crews: bool = False) -> None:
        """With `crews`, the weights are seconds, and distant fields may get robots of their own."""
        fleet, self._problem = problem.fleet, problem
        if len(cells) < len(fleet):
            raise TooLittleWorkError(
                f"{len(fleet)} robots cannot share {len(cells)} cells. "
                "Use fewer robots, or a smaller --cell-size."
            )
        self.cells, self.fleet, self.weights = cells, fleet, weights
        self.shares = _first_shares(problem)
        fields = FieldGraph(cells)
        self._graph = fields.graph()
        self.pins = np.full(len(fleet), -1) if problem.resume else self._pins()
        self.crews = [Crew(np.arange(len(fleet)), np.arange(len(cells)))]
        if crews and not any(robot.share for robot in fleet):
            self.crews = (
                self._crews_at_pins(
                    fields.crews(problem.costs, weights * problem.costs[problem.widest].rate_m2_s)
                )
                or self.crews
            )

    def _crews_at_pins(self, crews: list[Crew]) -> list[Crew] | None:
        """Swap like robots among crews, so that they work near their starts. None if a pin forbids."""
        if len(crews) == 1:
            return crews
        seated = np.concatenate([crew.robots for crew in crews])
        rates = np.array([cost.rate_m2_s for cost in self._problem.costs])
        at_home = np.array([(self.pins < 0) | np.isin(self.pins, crew.cells) for crew in crews])
        seat_crew = np.repeat(np.arange(len(crews)), [len(crew.robots) for crew in crews])
        misfit = np.abs(np.log(rates[seated, None] / rates)) + 1e6 * ~at_home[seat_crew]
        for index, robot in enumerate(self.fleet):
            if robot.start:
                away_m = [np.hypot(*(self.cells.centres[crew.cells[0]] - robot.start)) for crew in crews]
                misfit[:, index] += 1e-7 * np.array(away_m)[seat_crew]
        seater = _cheapest_match(misfit)
        if misfit[np.arange(len(seater)), seater].sum() >= 1e6:
            return None
        return [Crew(np.sort(seater[seat_crew == k]), crew.cells) for k, crew in enumerate(crews)]

    def _pins(self) -> np.ndarray:
        pins = np.full(len(self.fleet), -1)
        starts = {index: robot.start for index, robot in enumerate(self.fleet) if robot.start}
        crowded_m = _CROWDED * math.sqrt(self.cells.area_m2.sum() / len(self.fleet))
        for index, start in starts.items():
            alone = sum(math.dist(start, other) < crowded_m for other in starts.values()) == 1
            if alone and shapely.intersects_xy(self.cells.space.reachable, *start):
                cell = self.cells.mesh.locate(np.array([start]))[0]
                pins[index] = -1 if cell in pins else cell
        return pins

    def loads(self, labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels, self.weights, len(self.fleet))

    def cut_m(self, labels: np.ndarray) -> float:
        """The weight of the edges between regions."""
        graph = self._graph
        return float(graph.data[np.repeat(labels, np.diff(graph.indptr)) != labels[graph.indices]].sum() / 2)

    def corners(self, labels: np.ndarray) -> int:
        """How often the borders between regions bend."""
        mesh = self.cells.mesh
        left, right = np.append(labels, -1)[mesh.sides].T
        borders = mesh.segments[(left != right) & (left >= 0) & (right >= 0)]
        along = (borders[:, 2:] - borders[:, :2]) / lengths(borders)[:, None]
        _, point = np.unique(borders.view(complex).ravel(), return_inverse=True)
        pulls = np.stack([along, -along], axis=1).reshape(-1, 2)
        bent = np.hypot(np.bincount(point, pulls[:, 0]), np.bincount(point, pulls[:, 1])) > 0.1
        return int((bent & (np.bincount(point) == 2)).sum())

    def partition(
        self,
        shares: np.ndarray,
        *,
        seed: int,
        epsilon: float = 0.003,
        initial: np.ndarray | None = None,
        pinned: bool = True,
    ) -> np.ndarray:
        """Labels with loads in proportion to `shares`. From `initial`, only the pins that it keeps hold."""
        holds = (
            np.full(len(self.fleet), pinned)
            if initial is None
            else initial[self.pins] == range(len(self.fleet))
        )
        pins = np.where(holds, self.pins, -1)
        labels = np.empty(len(self.cells), np.intp)
        for robots, cells in self.crews:
            # Within a crew, its robots and cells are numbered from 0, and all others are -1.
            part, vertex = np.full(len(self.fleet) + 1, -1), np.full(len(self.cells) + 1, -1)
            part[robots], vertex[cells] = np.arange(len(robots)), np.arange(len(cells))
            found = tamp_core.partition(
                self._graph if len(self.crews) == 1 else self._graph[cells][:, cells],
                self.weights[cells],
                len(robots),
                seed=seed,
                shares=shares[robots],
                pinned=vertex[pins[robots]],
                initial=None if initial is None else part[initial[cells]],
                epsilon=epsilon,
                effort=self._problem.search.effort,
            )
            labels[cells] = robots[found.labels]
        return labels if initial is not None else self.near_starts(labels, shares, pinned=pinned)

    def as_published(self) -> np.ndarray:
        """Equal loads by TAMP as the article gives it, which knows neither shares nor starts."""
        seed = self._problem.search.seed
        found = tamp_core.partition(self._graph, self.weights, len(self.fleet), seed=seed, method="paper")
        return self.near_starts(found.labels.astype(np.intp), np.ones(len(self.fleet)))

    def strips(self, flip_u: bool = False, flip_v: bool = False) -> np.ndarray:
        """Labels that cut the site into strips along its main lanes. They need not be connected."""
        cells = self.cells
        main = cells.sweeps[int(np.bincount(cells.sweep, cells.area_m2).argmax())]
        u, v = rotated(cells.centres, main.angle_rad).T
        lane = np.round((v - main.offset_m) / main.spacing_m)
        # Back and forth, as a robot drives, so that a border's one step falls where a route can end.
        order = np.lexsort((np.where((lane % 2 == 0) == flip_u, u, -u), -lane if flip_v else lane))
        return self._in_order(order)

    def rings(self, *, outwards: bool) -> np.ndarray:
        """Labels that give each robot whole laps. They need not be connected."""
        cells = self.cells
        lap = lap_numbers(cells.space, self.fleet[self._problem.widest], cells.centres) * (
            -1 if outwards else 1
        )
        east, north = (cells.centres - cells.centres.mean(axis=0)).T
        return self._in_order(np.lexsort((np.arctan2(north, east), lap)))

    def _in_order(self, order: np.ndarray) -> np.ndarray:
        along, shares = np.cumsum(self.weights[order]) - self.weights[order] / 2, self.shares
        labels = np.empty(len(order), np.intp)
        labels[order] = np.searchsorted(np.cumsum(shares[:-1]) / shares.sum() * self.weights.sum(), along)
        return self.near_starts(labels, shares, pinned=False)

    def near_starts(self, labels: np.ndarray, shares: np.ndarray, *, pinned: bool = True) -> np.ndarray:
        """Swap regions among robots with equal shares, so that they travel least."""
        free = [i for i, robot in enumerate(self.fleet) if robot.start and not (pinned and self.pins[i] >= 0)]
        if len({self.fleet[i].start for i in free}) < 2 or len(self.crews) > 1:
            return labels
        sizes = np.maximum(np.bincount(labels, minlength=len(shares)), 1)
        middles = np.column_stack([np.bincount(labels, x, len(shares)) / sizes for x in self.cells.centres.T])
        travel = cdist(middles[free], [self.fleet[i].start for i in free], "sqeuclidean")
        unlike = ~np.isclose(shares[free, None], shares[free], rtol=0.1)
        robot = np.arange(len(shares))
        robot[free] = np.array(free)[_cheapest_match(np.where(unlike, np.inf, travel))]
        return robot[labels]
