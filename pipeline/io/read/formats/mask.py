"""A GeoTIFF mask: pixels that are neither 0 nor nodata are the shape."""

from pathlib import Path

import numpy as np
import shapely

from pipeline.base.errors import InputError
from pipeline.io.read.layer import Layer, objects
from pipeline.io.read.raster import affine, band, check_pixels, opened, traced

_MAX_CLASSES = 64


def read(path: Path, *, as_obstacles: bool) -> list[Layer]:
    with opened(path) as dataset:
        check_pixels(dataset.width * dataset.height, path.name)
        values, matrix = band(dataset), dataset.transform
        crs = dataset.crs.to_string() if dataset.crs else None
    marked = (values != 0) & ~np.isnan(values)
    classes = np.unique(values[marked])
    if len(classes) > _MAX_CLASSES:
        raise InputError(
            f"{path.name} has {len(classes):,} different values, so it is no mask. In a mask, 1 marks "
            "the shape and 0 the rest. Give heights with --dem, and costs with --cost-raster."
        )
    if not len(classes) and not as_obstacles:
        raise InputError(f"Every pixel of {path.name} is 0 or nodata. Mark the area with 1.")

    def layer(name: str, masks: dict[float | None, np.ndarray]) -> Layer:
        shapes = objects(shapely.GeometryCollection(list(traced(mask, path.name))) for mask in masks.values())
        placed = shapely.transform(shapes, lambda points: affine(matrix, points))
        return Layer(name, placed, {"value": objects(masks)}, crs)

    whole = layer("mask", {float(classes[0]) if len(classes) == 1 else None: marked})
    if len(classes) < 2:
        return [whole]
    whole.notes.append(
        f'has {len(classes)} values besides 0, read as one shape; --layer values --where "value = '
        f'{classes[0]:g}" takes one.'
    )
    by_value = layer("values", {float(value): values == value for value in classes})
    by_value.spare = True
    return [whole, by_value]
