"""Settle which CRS a layer is in, and bring it into the site's frame."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyproj
import shapely

from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.geometry.frame import Frame, reproject
from pipeline.io.read.layer import LATLON, LOCAL, LONLAT, Layer
from pipeline.io.read.sources import SHAPELY_SOURCE
from pipeline.io.read.units import METRES_IN

_NAME_IT = "Name its CRS, as in --crs EPSG:32632, or give --crs local for plain metres."


@lru_cache(maxsize=64)
def parse_crs(text: str) -> pyproj.CRS:
    try:
        crs = pyproj.CRS.from_user_input(LONLAT if text == LATLON else text)
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise InputError(f"{quote(text)} is not a known CRS. {_NAME_IT}") from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"The CRS {quote(crs.name)} does not place a map on the Earth. {_NAME_IT}")
    return crs


def crs_name(text: str) -> str:
    """A short name for messages."""
    if text in (LOCAL, LATLON):
        return "local metres" if text == LOCAL else "latitude, longitude"
    return f"{text} ({parse_crs(text).name})" if len(text) < 16 else parse_crs(text).name


@lru_cache(maxsize=64)
def _to_lonlat(text: str) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(parse_crs(text), 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{crs_name(text)} cannot be turned into longitude and latitude. {_NAME_IT}"
        ) from None


def given_crs(text: str | None) -> str | None:
    """The user's `--crs`, checked."""
    if text is None or text.strip().casefold() in (LOCAL, LATLON):
        return text and text.strip().casefold()
    parse_crs(text)
    return text


def _in_degree_range(points: np.ndarray) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def _widest(layer: Layer) -> float:
    """The longest side of any feature's box, in the layer's units, the short way round the Earth."""
    west, south, east, north = shapely.bounds(layer.shapes).T
    across = np.where((west < -170) & (east > 170) & (east <= 180), 0, east - west)
    return float(max(across.max(), (north - south).max()))


def _looks_like_degrees(layer: Layer) -> bool:
    return _in_degree_range(shapely.get_coordinates(layer.shapes)) and _widest(layer) < 1


def _no_crs(layer: Layer) -> InputError:
    if layer.axes_unsaid:
        return InputError(
            f"{layer.source} has no header, so the order of its numbers is unknown. Add one, or give --crs "
            "latlon for latitude first, --crs EPSG:4326 for longitude first, or --crs local for metres."
        )
    shapefile = layer.source.lower().endswith((".shp", ".zip"))
    cause = "has no CRS: its .prj file is missing or unreadable" if shapefile else "has no CRS"
    degrees = "Its coordinates look like longitude and latitude; if so, give --crs EPSG:4326."
    return InputError(f"{layer.source} {cause}. {degrees if _looks_like_degrees(layer) else _NAME_IT}")


def _check_units(layer: Layer, *, guess_by_size: bool) -> None:
    """Name the cause where the numbers cannot be what the CRS says they are."""
    if layer.crs is None or layer.crs == LOCAL:
        return
    points = shapely.get_coordinates(layer.shapes)[:, :: -1 if layer.crs == LATLON else 1]
    if not parse_crs(layer.crs).is_geographic:
        if guess_by_size and _looks_like_degrees(layer) and np.ptp(points, axis=0).max() < 1:
            raise InputError(
                f"{layer.source} is labelled {crs_name(layer.crs)}, but is less than one unit wide: "
                "its coordinates look like degrees. If so, give --crs EPSG:4326."
            )
        return
    widest = _widest(layer)
    if not _in_degree_range(points):
        x, y = points[(np.abs(points) > (360, 90)).any(axis=1)][0]
        if _in_degree_range(points[:, ::-1]) and widest < 1:
            raise InputError(
                f"{layer.source} has a latitude of {y:g}: its axes are swapped. "
                f"Put longitude first, or give --crs {LONLAT if layer.crs == LATLON else LATLON}."
            )
        fix = (
            _NAME_IT if np.abs(points).max() > 1e4 else "Give --crs local for plain metres, or name its CRS."
        )
        raise InputError(
            f"{layer.source} is labelled as degrees, but {x:.10g},{y:.10g} is no longitude and latitude: "
            f"these look like metres or feet. {fix}"
        )
    if guess_by_size and (widest > 15 or (widest > 2 and np.array_equal(points, points.round(2)))):
        raise InputError(
            f"{layer.source} is labelled as degrees, but would be {widest * 111:,.0f} km wide: these look "
            "like metres. Give --crs local if they are, or --crs EPSG:4326 if they are degrees."
        )


def in_crs(layer: Layer, crs: str | None, notes: list[str] | None = None) -> Layer:
    """The layer with this CRS. A drawing in local coordinates is scaled from its own unit to metres."""
    said, unit_m, note = f"{layer.source} says that it is in {layer.unit}", METRES_IN.get(layer.unit, 1.0), ""
    if layer.unit and crs == LOCAL:
        note = f"{said}, and was scaled to metres."
        layer = replace(layer, shapes=shapely.transform(layer.shapes, lambda points: points * unit_m))
    elif layer.unit and crs and not np.isclose(parse_crs(crs).axis_info[0].unit_conversion_factor, unit_m):
        note = f"{said}, but was read in the unit of {crs_name(crs)}."
    if note and notes is not None:
        notes.append(note)
    return replace(layer, crs=crs, unit="")


def settle_area(layer: Layer, crs: str | None, notes: list[str]) -> Layer:
    """The area's layer with its CRS decided. The user's word beats the file's."""
    if crs:
        declared = layer.crs and not layer.crs_assumed
        if declared and layer.crs != crs and not _same(layer.crs, crs):
            notes.append(f"{layer.source} names another CRS, but was read as {crs_name(crs)}, as --crs says.")
    elif layer.crs:
        crs = layer.crs
    elif layer.crs_assumed and _looks_like_degrees(layer):
        crs = LONLAT
        notes.append(f"{layer.source} has no CRS and was read as longitude, latitude; --crs sets another.")
    elif layer.source == SHAPELY_SOURCE:
        crs = LOCAL
        notes.append(f"{layer.source} has no CRS and was read as local metres; --crs sets another.")
    else:
        raise _no_crs(layer)
    settled = in_crs(layer, crs, notes)
    _check_units(settled, guess_by_size=crs is layer.crs)
    return settled


def _same(one: str | None, other: str) -> bool:
    try:
        return bool(pyproj.CRS(one).equals(other, ignore_axis_order=True))
    except pyproj.exceptions.CRSError:
        return False


def settle_other(layer: Layer, crs: str | None, frame: Frame, notes: list[str]) -> Layer:
    """A layer from another file. Its own CRS holds; `crs` stands in where it names none."""
    own_metres = frame.local or frame.crs is None
    if layer.crs and not layer.crs_assumed:
        crs = layer.crs
    elif own_metres:
        crs = LOCAL
    elif layer.crs_assumed and _looks_like_degrees(layer) and not (crs and parse_crs(crs).is_geographic):
        crs = LONLAT
    elif not crs:
        crs = frame.source_crs or LONLAT if layer.source == SHAPELY_SOURCE else layer.crs
    if crs is None:
        raise _no_crs(layer)
    settled = in_crs(layer, crs, notes)
    _check_units(settled, guess_by_size=False)
    return settled


def lonlat_points(layer: Layer, points: np.ndarray) -> np.ndarray:
    """Points in the layer's CRS as longitude and latitude, with longitude in (-180, 180]."""
    assert layer.crs is not None
    if layer.crs in (LONLAT, LATLON):
        lonlat = points[:, :: -1 if layer.crs == LATLON else 1].copy()
    else:
        lonlat = reproject(_to_lonlat(layer.crs), points)
    if not (np.isfinite(lonlat).all() and _in_degree_range(lonlat)):
        raise InputError(f"{layer.source} has coordinates that {crs_name(layer.crs)} cannot hold. {_NAME_IT}")
    # The two halves of a shape cut at the antimeridian must meet exactly.
    lonlat[lonlat[:, 0] <= -180, 0] += 360
    lonlat[lonlat[:, 0] > 180, 0] -= 360
    return lonlat


def frame_for(areas: list[Layer], origin: tuple[float, float] | None, notes: list[str]) -> Frame:
    """A frame centred on the area's mean vertex."""
    first = areas[0]
    assert first.crs is not None
    if first.crs == LOCAL:
        return Frame.own_metres(origin)
    if origin is not None:
        notes.append(f"--origin is not used: {first.source} has its own place on the Earth.")
    lon, lat = np.vstack([lonlat_points(area, shapely.get_coordinates(area.shapes)) for area in areas]).T
    centre_lon = (lon[0] + ((lon - lon[0] + 180) % 360 - 180).mean() + 180) % 360 - 180
    centre_lat = lat.mean()
    if (
        first.crs.upper().startswith("EPSG:")
        and parse_crs(first.crs).is_projected
        and np.abs(shapely.total_bounds(first.shapes)).max() < 2000
    ):
        notes.append(
            f"{first.source} lies at the very 0,0 of {crs_name(first.crs)}. "
            "If it is in plain metres, give --crs local."
        )
    use = parse_crs(first.crs).area_of_use
    if use and use.west < use.east:
        beyond = max(
            use.west - centre_lon, centre_lon - use.east, use.south - centre_lat, centre_lat - use.north
        )
        if beyond > 10:
            notes.append(
                f"{first.source} lies at {centre_lon:.2f},{centre_lat:.2f}, far from where "
                f"{crs_name(first.crs)} is used. Check its CRS and the order of its axes."
            )
    return Frame.around(centre_lon, centre_lat, LONLAT if first.crs == LATLON else first.crs)


def to_frame(layer: Layer, frame: Frame) -> np.ndarray:
    """The layer's shapes in the frame's metres. Vertices are moved; edges stay straight."""
    if layer.crs == LOCAL:
        if frame.crs is not None and not frame.local:
            raise InputError(f"{layer.source} is in local metres but the area is not. Give both in one way.")
        if np.abs(shapely.get_coordinates(layer.shapes)).max(initial=0) > 1e9:
            raise InputError(f"{layer.source} has coordinates too large to be metres. Check its numbers.")
        return layer.shapes
    if frame.crs is None:
        raise InputError(
            f"{layer.source} has a place on the Earth, but the area is in local metres. "
            "Say where the area's 0,0 is with --origin LON,LAT."
        )
    return shapely.transform(layer.shapes, lambda points: frame.metres(lonlat_points(layer, points)))
