"""ISO 11783-10 version 4 task data: a field, and a guidance pattern for each work leg."""

from importlib.metadata import version
from itertools import count
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygons
from pipeline.io.export.geojson import rings
from pipeline.io.files.markup import element, fixed, xml_bytes
from pipeline.io.missions.rounded import Files, RoundedPlan

NAME_LENGTH = 32
STRAIGHT_M = 0.005
FIELD_BOUNDARY, OBSTACLE = 1, 6
AB_LINE, CURVE = 1, 3
NO_REPEAT = NO_EXTENSION = 4
MADE_ON_A_DESKTOP = 16


def write_isoxml(rounded: RoundedPlan, notes: list[str]) -> Files:
    if any(leg.wait_s for route in rounded.in_files.routes for leg in route.legs()):
        notes.append("ISOXML holds no waits, so the drivers must keep apart themselves.")
    return {
        f"robots/{rounded.stems[index]}/TASKDATA/TASKDATA.XML": _task_data(rounded, index)
        for index, route in enumerate(rounded.in_files.routes)
        if route.sorties
    }


def _task_data(rounded: RoundedPlan, index: int) -> bytes:
    plan = rounded.plan
    robot, region = plan.routes[index].robot, plan.regions[index].shape
    name = robot.name[:NAME_LENGTH]
    root = Element(
        "ISO11783_TaskData",
        VersionMajor="4",
        VersionMinor="3",
        ManagementSoftwareManufacturer="tamp-coverage",
        ManagementSoftwareVersion=version("tamp-coverage"),
        DataTransferOrigin="1",
    )
    field = element(root, "PFD", A="PFD1", C=f"{name} {plan.site.name}"[:NAME_LENGTH], D=round(region.area))
    _add_polygons(field, rounded.in_files.regions[index], FIELD_BOUNDARY)
    obstacles = polygons(plan.site.obstacles)
    near = obstacles[shapely.dwithin(obstacles, region, robot.swath_m)]
    _add_polygons(field, rounded.coordinates.shape(shapely.MultiPolygon(list(near))), OBSTACLE)

    group, numbers = element(field, "GGP", A="GGP1", B=name), count(1)
    for leg, in_file in zip(plan.routes[index].legs(), rounded.in_files.routes[index].legs(), strict=True):
        if leg.kind != "work":
            continue
        straight = len(shapely.LineString(leg.points).simplify(STRAIGHT_M).coords) == 2
        number = next(numbers)
        pattern = element(
            group,
            "GPN",
            A=f"GPN{number}",
            B=f"Pass {number}",
            C=AB_LINE if straight else CURVE,
            E=NO_REPEAT,
            F=NO_EXTENSION,
            I=MADE_ON_A_DESKTOP,
        )
        points = in_file.points[[0, -1]] if straight else in_file.points
        line = element(pattern, "LSG", A=5, C=round(robot.swath_m * 1000))
        _add_points(line, points, [6, *[9] * (len(points) - 2), 7])

    task = element(root, "TSK", A="TSK1", B=name, E="PFD1", G=1)
    # The schema wants a start, and a clock time would make equal plans differ.
    element(element(task, "GAN", A="GGP1"), "ASP", A="2000-01-01T00:00:00", D=1)
    return xml_bytes(root)


def _add_polygons(field: Element, shape: BaseGeometry, kind: int) -> None:
    for part in polygons(shape):
        polygon = element(field, "PLN", A=kind)
        for index, ring in enumerate(rings(part)):
            _add_points(element(polygon, "LSG", A=2 if index else 1), ring, [2] * len(ring))


def _add_points(line: Element, points: np.ndarray, kinds: list[int]) -> None:
    for (lon, lat), kind in zip(points.tolist(), kinds, strict=True):
        element(line, "PNT", A=kind, C=fixed(lat), D=fixed(lon))
