"""Weights from the ground: cost rasters, slope, no-go masks and cost zones."""

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import format_area, listing, quote
from pipeline.geometry.grid import Surface
from pipeline.geometry.shapes import polygons
from pipeline.io.files.text import number
from pipeline.io.read import crs as place
from pipeline.io.read.choose import choose_features
from pipeline.io.read.elevation import dem_unit, describe_gaps, read_heights
from pipeline.io.read.layer import is_blank, simple_parts
from pipeline.io.read.raster import Grid, Patch
from pipeline.io.read.repair import merged, valid_polygons
from pipeline.io.read.sources import load, split_choice
from pipeline.model.site import Site
from pipeline.settings.job import SourceSettings

MIN_COST, MAX_COST = 0.01, 1000.0
AROUND_M = 200.0
"""How far beyond the area, at the least, masks and slope limits are read for the sake of transit."""


def _gradient(patch: Patch) -> np.ndarray:
    """Rise over run at each pixel, from the mean of the steps to its two neighbours on each axis."""
    squares = np.zeros_like(patch.values)
    for axis, side_m in enumerate(patch.pixel_m[::-1]):
        steps = np.diff(patch.values, axis=axis, prepend=np.nan, append=np.nan).astype("float32") / side_m
        before, after = np.delete(steps, -1, axis), np.delete(steps, 0, axis)
        # Beside a gap or the edge, the one step that is known stands for both.
        squares += np.nan_to_num((np.fmax(before, after) + np.fmin(before, after)) / 2) ** 2
    return np.sqrt(squares)


class _Weights:
    """Gathers obstacles and cost factors from each source in turn."""

    def __init__(self, site: Site, settings: SourceSettings, notes: list[str]) -> None:
        self.site, self.settings, self.notes = site, settings, notes
        self.extent = shapely.GeometryCollection(
            [site.outline, site.paths, shapely.MultiPoint(site.starts)]
        ).envelope
        self.margin_m = max(AROUND_M, self.extent.length / 16)
        self.blocked: list[BaseGeometry] = []
        self.factors: list[tuple[Patch, np.ndarray, bool]] = []

    def mind_gaps(self, patch: Patch, usual_rule: str) -> None:
        rule = self.settings.nodata or usual_rule
        gaps = merged(patch.gaps(self.site.free))
        if gaps.is_empty:
            return
        said = f"{patch.name} has no data for {describe_gaps(gaps, self.site.frame)}"
        if rule == "error":
            raise InputError(f"{said}. Fill it, or give --set nodata=free or --set nodata=obstacle.")
        if rule == "obstacle":
            self.blocked.append(gaps)
        self.notes.append(f"{said}; it counts as {'ordinary ground' if rule == 'free' else 'an obstacle'}.")

    def block(self, patch: Patch, mask: np.ndarray, reason: str) -> None:
        shape = merged(patch.shapes(mask))
        self.blocked.append(shape)
        if lost_m2 := shape.intersection(self.site.free).area:
            self.notes.append(f"{format_area(lost_m2)} of the site is left out as {reason}.")

    def no_go(self, path: str) -> None:
        patch = Patch(path, self.site.frame, self.extent, self.margin_m)
        self.mind_gaps(patch, "free")
        self.block(patch, np.nan_to_num(patch.values) != 0, f"no-go ground in {patch.name}")

    def slope(self, path: str) -> None:
        patch = read_heights(path, self.settings.dem_unit, self.site.frame, self.extent, self.margin_m)
        self.notes += filter(None, dem_unit(path, self.settings.dem_unit)[1:])
        self.mind_gaps(patch, "error")
        gradient = _gradient(patch)
        if limit := self.settings.max_slope:
            self.block(patch, gradient > np.tan(np.radians(limit)), f"steeper than {limit:g} degrees")
        if self.settings.slope_cost:
            self.factors.append((patch, 1 + self.settings.slope_cost * gradient, True))

    def cost_raster(self, path: str) -> None:
        patch = Patch(path, self.site.frame, self.extent)
        self.mind_gaps(patch, "free")
        wrong = (patch.values < MIN_COST) | (patch.values > MAX_COST)
        within = merged(patch.shapes(wrong)).intersection(self.site.free)
        if within.area > 0:
            spot = merged(within).point_on_surface().coords[0]
            column, row = patch.pixels(np.array([spot]))[0].astype(int)
            cost = patch.values[row, column]
            raise InputError(
                f"{patch.name} has the cost {cost:g} at {self.site.frame.describe(spot)}. "
                f"A cost multiplies the time, from {MIN_COST:g} to {MAX_COST:g}, and 1 is ordinary ground. "
                "Rescale it, or mark that value as nodata."
            )
        self.factors.append((patch, np.where(wrong | np.isnan(patch.values), 1, patch.values), False))

    def zones(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Polygons and their costs, the dearest last."""
        source, pick = split_choice(name)
        layers, column = choose_features(load(source), pick), self.settings.cost_column
        shapes, costs = [], []
        for layer in filter(len, layers):
            if (cells := layer.column(column)) is None:
                continue
            settled = place.settle_other(
                layer, place.given_crs(self.settings.crs), self.site.frame, self.notes
            )
            parts, rows = simple_parts(place.to_frame(settled, self.site.frame))
            for part, row in zip(parts, rows, strict=True):
                if is_blank(cells[row]):
                    continue
                cost = number(cells[row])
                if cost is None or not MIN_COST <= cost <= MAX_COST or part.geom_type != "Polygon":
                    raise InputError(
                        f"{layer.source} has a {part.geom_type} with the cost {quote(cells[row])} "
                        f"({layer.selector(row)}). A zone is a polygon with a cost from {MIN_COST:g} to "
                        f"{MAX_COST:g}; 1 is ordinary ground."
                    )
                shapes.append(part)
                costs.append(cost)
        label = layers[0].source
        if not shapes:
            known = dict.fromkeys(key for layer in layers for key in layer.columns)
            raise InputError(
                f"{label} has no costs in a column {quote(column)}. It has {listing(known)}; "
                "name one with --set cost_column=NAME."
            )
        valid = valid_polygons(np.array(shapes, object), label, self.notes, as_obstacle=True)
        if not shapely.intersects(valid, self.site.outline).any():
            raise InputError(f"No zone in {label} touches the area. Check the file and its CRS.")
        order = [index for index in np.argsort(costs, kind="stable") if len(polygons(valid[index]))]
        return valid[order], np.array(costs)[order]

    def cost(self) -> Surface | None:
        """The product of all factors, on a grid fine enough for the finest of them."""
        if not (self.factors or self.settings.zones):
            return None
        # Cells of a quarter pixel keep the edges of a coarse raster near where they are.
        steps_m = [min(patch.pixel_m) / 4 for patch, _, _ in self.factors]
        finest_m = np.sqrt(self.extent.area) / 1000
        grid = Grid.over(self.extent, finest_m if self.settings.zones else max(min(steps_m), finest_m))
        values = np.ones((grid.rows, grid.columns), "float32")
        for patch, factor, smooth in self.factors:
            # Beyond the raster the ground is ordinary, not a smear of its last pixel.
            beyond = grid.burn(patch.shapes(np.ones(factor.shape, bool)), [1], 0, touched=True) == 0
            values *= np.where(beyond, 1, patch.sample(factor, grid, smooth=smooth))
        if self.settings.zones:
            values *= grid.burn(*self.zones(self.settings.zones), 1)
        return Surface(values, grid.west_m, grid.south_m, grid.step_m)


def with_ground_weights(site: Site, settings: SourceSettings, notes: list[str]) -> Site:
    """The site with the costs and the obstacles that its rasters and zones add."""
    by_slope = bool(settings.max_slope or settings.slope_cost)
    if by_slope and not settings.dem:
        raise InputError("max_slope and slope_cost need heights. Give a DEM with --dem FILE.")
    if not (by_slope or settings.no_go or settings.cost_raster or settings.zones):
        return site
    weights = _Weights(site, settings, notes)
    if settings.no_go:
        weights.no_go(settings.no_go)
    if by_slope and settings.dem:
        weights.slope(settings.dem)
    if settings.cost_raster:
        weights.cost_raster(settings.cost_raster)
    return replace(
        site, obstacles=merged([site.obstacles, *weights.blocked]), cost=weights.cost() or site.cost
    )
