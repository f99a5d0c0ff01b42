"""An AgOpenGPS field for each robot: its boundary, guidance lines, and the route as a recorded path."""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.frame import flat_earth
from pipeline.geometry.shapes import polygons
from pipeline.io.files.markup import fixed
from pipeline.io.missions.guidance import terminal_lines
from pipeline.io.missions.rounded import Files, RoundedPlan, numbered
from pipeline.io.read.formats.agopengps import AB_MODE, CURVE_MODE
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Route

_STEP_M = 1.0
"""It steers from point to point of a curve, so those lie close."""
_KM_H = 3.6


def write_agopengps(rounded: RoundedPlan, notes: list[str]) -> Files:
    """A folder holds one outer boundary, and so one field. It is the whole field, as turns cross regions."""
    files, fields = {}, polygons(rounded.plan.site.free)
    for index, route in enumerate(rounded.plan.routes):
        work = route.work() if rounded.in_files.routes[index].sorties else []
        field_of = shapely.STRtree(fields).nearest(
            shapely.points(np.reshape([leg.points[0] for leg in work], (-1, 2)))
        )
        for number, field in enumerate(own := list(dict.fromkeys(field_of.tolist())), 1):
            legs = list(route.legs())
            first, last = (legs.index(work[at]) for at in np.flatnonzero(field_of == field)[[0, -1]])
            stay = Route(route.robot, (tuple(legs[first : last + 1]),))
            name = rounded.stems[index] + numbered("field", number, len(own))
            for file, rows in _field(rounded, name, fields[field], stay, notes):
                files[f"robots/{rounded.stems[index]}/AgOpenGPS/{name}/{file}"] = "\r\n".join(
                    [*rows, ""]
                ).encode()
    return files


def _field(
    rounded: RoundedPlan, name: str, shape: BaseGeometry, route: Route, notes: list[str]
) -> Iterator[tuple[str, list[str]]]:
    lon, lat = rounded.coordinates.points(np.array(shape.centroid.coords))[0].tolist()

    def placed(points: np.ndarray, step_m: float | None = None) -> list[tuple[str, str, str]]:
        """East, north and heading."""
        if step_m:
            points = shapely.get_coordinates(shapely.LineString(points).segmentize(step_m))
        flat = flat_earth(rounded.plan.site.frame.lonlat(points), (lon, lat), to_degrees=False)
        headings = np.arctan2(*np.diff(flat, axis=0).T) % (2 * np.pi)
        rows = zip(flat.tolist(), [*headings, headings[-1]], strict=True)
        return [(fixed(east, 3), fixed(north, 3), fixed(heading, 5)) for (east, north), heading in rows]

    head = ["2000-January-01 12:00:00 AM", "$FieldDir", name, "$Offsets", "0,0", "Convergence", "0"]
    yield "Field.txt", [*head, "StartFix", f"{fixed(lat)},{fixed(lon)}"]
    rows = ["$Boundary"]
    for ring in shapely.get_rings(shape):
        points = placed(shapely.get_coordinates(ring))[:-1]
        rows += ["False", str(len(points)), *map(",".join, points)]
    yield "Boundary.txt", rows
    rows = ["$TrackLines"]
    for line in terminal_lines(route, notes):
        straight = len(line.points) == 2
        points = placed(line.points, None if straight else _STEP_M)
        rows += [line.name, points[0][2], ",".join(points[0][:2]), ",".join(points[-1][:2]), "0"]
        rows += (
            [AB_MODE, "True", "0"]
            if straight
            else [CURVE_MODE, "True", str(len(points)), *map(",".join, points)]
        )
    yield "TrackLines.txt", rows
    if any(leg.backwards for leg in route.legs()):
        notes.append(
            f"{route.robot.name!r} reverses, which a recorded path cannot, so there is no RecPath.txt."
        )
        return
    speeds, rows = CostModel(route.robot), []
    for leg in route.legs():
        state = f"{fixed(speeds.speed_m_s(leg) * _KM_H, 1)},{leg.kind == 'work'}"
        rows += [f"{','.join(point)},{state}" for point in placed(leg.points, _STEP_M)[:-1]]
    rows.append(f"{','.join(placed(leg.points)[-1])},0.0,False")
    yield "RecPath.txt", ["$RecPath", str(len(rows)), *rows]
