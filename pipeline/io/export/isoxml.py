"""ISO 11783-10 task data: a field, and its guidance lines in a group each.

The standard names elements by three letters and their attributes by one. CTR is the customer, FRM the farm,
PFD the field and TSK the task. PLN is a polygon, LSG a line and PNT a point. GGP is a guidance group, GPN
its pattern, and GAN allocates a group to the task.
"""

from importlib.metadata import version
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.notice import Notice
from pipeline.geometry.shapes import polygons
from pipeline.io.export.geojson import rings
from pipeline.io.files.markup import element, fixed, xml_bytes
from pipeline.io.missions.guidance import GuidanceLine, terminal_lines
from pipeline.io.missions.rounded import Files, RoundedPlan

NAME_LENGTH = 32
# Types of polygon.
FIELD_BOUNDARY = 1
OBSTACLE = 6
# Types of line.
OUTER_RING = 1
INNER_RING = 2
GUIDANCE = 5
# Types of point.
PLAIN_POINT = 2
POINT_A = 6
POINT_B = 7
GUIDANCE_POINT = 9
# Types of guidance pattern.
AB_LINE = 1
CURVE = 3
# The ways in which a pattern repeats, and in which its ends run on.
BOTH_WAYS = 1
NEITHER_WAY = 4

MADE_ON_A_DESKTOP = 16
FOLDERS = {4: "TASKDATA", 3: "v3/TASKDATA"}


def write_isoxml(rounded: RoundedPlan, notes: list[Notice], major: int = 4) -> Files:
    """Return a `TASKDATA.XML` for each robot that works, in version `major` of the standard."""
    files = {}
    for index, route in enumerate(rounded.plan.routes):
        if rounded.in_files.routes[index].works:
            path = f"robots/{rounded.stems[index]}/{FOLDERS[major]}/TASKDATA.XML"
            files[path] = _task_data(rounded, index, terminal_lines(route, notes), major)
    return files


def _task_data(rounded: RoundedPlan, index: int, lines: list[GuidanceLine], major: int) -> bytes:
    plan = rounded.plan
    robot = plan.routes[index].robot
    region = plan.regions[index].shape
    name = robot.name[:NAME_LENGTH]
    site = plan.site.name[:NAME_LENGTH]
    root = Element(
        "ISO11783_TaskData",
        VersionMajor=str(major),
        VersionMinor="3",
        ManagementSoftwareManufacturer="tamp-coverage",
        ManagementSoftwareVersion=version("tamp-coverage"),
        DataTransferOrigin="1",
    )
    element(root, "CTR", A="CTR1", B="tamp-coverage")
    element(root, "FRM", A="FRM1", B=site, I="CTR1")
    field = element(
        root, "PFD", A="PFD1", C=f"{name} {site}"[:NAME_LENGTH], D=round(region.area), E="CTR1", F="FRM1"
    )
    _add_polygons(field, rounded.in_files.regions[index], FIELD_BOUNDARY)
    obstacles = polygons(plan.site.obstacles)
    near = obstacles[shapely.dwithin(obstacles, region, robot.swath_m)]
    _add_polygons(field, rounded.coordinates.shape(shapely.MultiPolygon(list(near))), OBSTACLE)
    task = element(root, "TSK", A="TSK1", B=name, C="CTR1", D="FRM1", E="PFD1", G=1)
    for number, line in enumerate(lines, 1):
        points = rounded.coordinates.points(line.points)
        width_mm = round(1000 * (line.spacing_m or robot.swath_m))
        if major == 3:
            bare_line = element(field, "LSG", A=GUIDANCE, B=line.name, C=width_mm)
            _add_points(bare_line, points, [PLAIN_POINT] * len(points))
            continue
        ways = BOTH_WAYS if line.spacing_m else NEITHER_WAY
        kind = AB_LINE if len(points) == 2 else CURVE
        group = element(field, "GGP", A=f"GGP{number}", B=line.name)
        pattern = element(
            group, "GPN", A=f"GPN{number}", B=line.name, C=kind, E=ways, F=ways, I=MADE_ON_A_DESKTOP
        )
        point_kinds = [POINT_A, *[GUIDANCE_POINT] * (len(points) - 2), POINT_B]
        _add_points(element(pattern, "LSG", A=GUIDANCE, C=width_mm), points, point_kinds)
        # The schema wants a start, and a clock time would make equal plans differ.
        element(element(task, "GAN", A=f"GGP{number}"), "ASP", A="2000-01-01T00:00:00", D=1)
    return xml_bytes(root)


def _add_polygons(field: Element, shape: BaseGeometry, kind: int) -> None:
    for part in polygons(shape):
        polygon = element(field, "PLN", A=kind)
        for index, ring in enumerate(rings(part)):
            line = element(polygon, "LSG", A=OUTER_RING if index == 0 else INNER_RING)
            _add_points(line, ring, [PLAIN_POINT] * len(ring))


def _add_points(line: Element, points: np.ndarray, kinds: list[int]) -> None:
    for (lon, lat), kind in zip(points.tolist(), kinds, strict=True):
        element(line, "PNT", A=kind, C=fixed(lat), D=fixed(lon))
