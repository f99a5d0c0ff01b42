"""What every reader returns: layers of features, still in the file's own coordinates."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError, MalformedError
from pipeline.base.messages import quote
from pipeline.io.files.text import as_key

LONLAT = "EPSG:4326"
LATLON = "latlon"
LOCAL = "local"
NUMBER_COLUMN = "feature"

Feature = tuple[BaseGeometry | None, Mapping[str, Any]]


def objects(values: Iterable[Any]) -> np.ndarray:
    return np.fromiter(values, object)


def is_blank(value: Any) -> bool:
    return value is None or str(value).strip() in ("", "nan", "<NA>", "NaT")


@dataclass
class Layer:
    """Features that share a CRS."""

    name: str
    shapes: np.ndarray
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    crs: str | None = None
    """Anything pyproj reads, `LOCAL` or `LATLON`; None where the file does not say."""
    crs_assumed: bool = False
    """The CRS is the format's habit, not the file's word."""
    axes_unsaid: bool = False
    """Nothing says which number of a pair comes first."""
    spare: bool = False
    """Another view of the file, read only where it is asked for by name."""
    notes: list[str] = field(default_factory=list)
    """What was repaired or left out, each worded to follow the file's name."""
    source: str = ""
    """The file's name, for messages."""
    path: str = ""
    """The file as the user gave it."""
    name_gives_role: bool = False
    """It is one layer of several, so a name such as `obstacles` says what it holds."""
    unit: str = ""
    """What a drawing's header says its lengths are in, if that is not metres."""
    rooms: bool = False
    """See `Site.rooms`."""

    @classmethod
    def of(cls, name: str, features: Sequence[Feature], crs: str | None = LONLAT, **rest: Any) -> Layer:
        keys = dict.fromkeys(key for _, properties in features for key in properties)
        if len(keys) * len(features) > 50_000_000:
            raise InputError(f"{name} has {len(keys):,} different properties. Drop those you do not need.")
        columns = {key: objects(properties.get(key) for _, properties in features) for key in keys}
        return cls(name, objects(shape for shape, _ in features), columns, crs, **rest)

    def __len__(self) -> int:
        return len(self.shapes)

    def take(self, rows: np.ndarray) -> Layer:
        columns = {key: values[rows] for key, values in self.columns.items()}
        return replace(self, shapes=self.shapes[rows], columns=columns)

    def column(self, *names: str) -> np.ndarray | None:
        """The first of these columns that is there, in any letter case."""
        by_key = {as_key(key): values for key, values in self.columns.items()}
        for name in names:
            if (values := self.columns.get(name, by_key.get(as_key(name)))) is not None:
                return values
        return None

    def selectors(self) -> list[str]:
        """For each feature, a `--where` condition that picks it: by name where that is its own."""
        cells, given = self.column("name"), self.column(NUMBER_COLUMN)
        found = [f"{NUMBER_COLUMN} = {n}" for n in (range(1, len(self) + 1) if given is None else given)]
        names = ["" if is_blank(cell) else str(cell).strip() for cell in ([] if cells is None else cells)]
        uses = Counter(name.casefold() for name in names)
        for row, name in enumerate(names):
            if uses[name.casefold()] == 1 and re.fullmatch(r"[\w #.-]{1,16}", name):
                found[row] = f"name = '{name}'" if " " in name else f"name = {name}"
        return found

    def selector(self, row: int) -> str:
        return self.selectors()[row]


def member(parent: Any, key: str, kind: Any = list, *, needed: bool = True) -> Any:
    """An entry of a parsed document, which must be of this kind. One that is not needed may be empty."""
    if not isinstance(parent, Mapping):
        raise MalformedError(f"{quote(parent)} stands where an entry with {key!r} belongs")
    if not needed and not parent.get(key):
        return kind()
    if not isinstance(value := parent.get(key), list | tuple if kind is list else kind):
        raise MalformedError(
            f"an entry has {quote(value)} for {key!r}" if key in parent else f"an entry lacks {key!r}"
        )
    return value


def numbers(values: Any, *shape: int) -> np.ndarray:
    """Finite numbers from a document, as an array of this shape."""
    try:
        array = np.array(values, float).reshape(shape)
    except (TypeError, ValueError, OverflowError):
        raise MalformedError(f"{quote(values)} stands where numbers belong") from None
    if not np.isfinite(array).all():
        raise MalformedError("a coordinate is missing or is not a finite number")
    return array


def listed(values: Any) -> Any:
    if not isinstance(values, list | tuple | np.ndarray):
        raise MalformedError(f"the coordinates have the wrong number of brackets, at {quote(values)}")
    return values


def coordinates(points: Any) -> np.ndarray:
    """(n, 2) numbers from a list of positions."""
    return numbers([listed(point)[:2] for point in listed(points)], len(points), 2)


def path_shape(points: Any) -> BaseGeometry | None:
    """A line through the points, or the one point."""
    array = coordinates(points)
    if len(array) < 2:
        return shapely.Point(array[0]) if len(array) else None
    return shapely.LineString(array)


def ring_shape(shell: Any, holes: Iterable[Any] = ()) -> BaseGeometry | None:
    """A polygon from rings that may be open; a line or a point where there are too few corners."""
    if len(shell) < 3:
        return path_shape(shell)
    return shapely.Polygon(coordinates(shell), [coordinates(hole) for hole in holes if len(hole) >= 3])


def circle(lon: float, lat: float, radius_m: float, *, outside: bool) -> BaseGeometry:
    """A polygon in degrees that holds the circle (`outside`), or that the circle holds."""
    import pyproj

    sides = 64
    if not 0 < radius_m < 1e6 or abs(lat) > 90:
        raise MalformedError(f"a circle at latitude {lat:g} has a radius of {radius_m:g} m")
    reach_m = radius_m / np.cos(np.pi / sides) if outside else radius_m
    bearings = np.linspace(0, 360, sides, endpoint=False)
    lons, lats, _ = pyproj.Geod(ellps="WGS84").fwd([lon] * sides, [lat] * sides, bearings, [reach_m] * sides)
    return shapely.Polygon(coordinates(np.column_stack([lons, lats])))


def simple_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The non-empty points, lines and polygons within shapes, and the row that each came from."""
    parts, rows = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        rows = rows[index]
    kept = shapely.get_num_coordinates(parts) > 0
    return parts[kept], rows[kept]
