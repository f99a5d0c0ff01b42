"""Sites for tests: a catalogue of awkward shapes, and seeded random ones."""

import numpy as np
import shapely
from shapely import LineString, MultiPolygon, Point, Polygon, affinity, box

from pipeline.check import check_plan
from pipeline.geometry.frame import Frame
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.io.missions.rounded import RoundedPlan
from pipeline.model.site import Site

VEHICLES = ("multirotor", "rover", "tractor", "boat", "fixed-wing")
FRAME = Frame.around(8.5, 47.4)


def site_of(outline, *obstacles, **fields):
    return Site(outline, polygonal(shapely.union_all(obstacles)), frame=FRAME, **fields)


ELL = Polygon([(0, 0), (300, 0), (300, 40), (40, 40), (40, 260), (0, 260)])
COURTYARD = box(40, 30, 90, 80).difference(box(50, 40, 80, 70))

AWKWARD = {
    "rectangle": site_of(box(0, 0, 120, 80)),
    "two arms": site_of(ELL),
    "comb": site_of(
        shapely.union_all([box(0, 0, 150, 20), *(box(x, 0, x + 14, 90) for x in range(0, 150, 34))])
    ),
    "ring": site_of(Point(0, 0).buffer(70), Point(5, 0).buffer(45)),
    "needle": site_of(Polygon([(0, 0), (400, 0), (400, 17)])),
    "courtyard": site_of(box(0, 0, 140, 110), COURTYARD),
    "thin wall": site_of(box(0, 0, 120, 80), LineString([(60, -5), (50, 65)]).buffer(0.05)),
    "obstacles on the edge": site_of(
        box(0, 0, 120, 80),
        box(0, 20, 20, 40),
        box(100, 60, 140, 100),
        box(50, 30, 70, 50),
        box(60, 40, 80, 60),
    ),
    "obstacles meeting at corners": site_of(box(0, 0, 120, 80), box(20, 20, 40, 40), box(40, 40, 60, 60)),
    "poles": site_of(box(0, 0, 120, 80), *(Point(x, 2 * x / 3).buffer(0.4, 2) for x in range(9, 120, 18))),
    "separate fields": site_of(MultiPolygon([box(0, 0, 90, 60), box(120, 0, 160, 100), box(0, 80, 30, 110)])),
}


def _blob(random, centre, radius, corners):
    angles = np.sort(random.uniform(0, 2 * np.pi, corners))
    radii = radius * random.uniform(0.35, 1, corners)
    ring = centre + np.column_stack([np.cos(angles), np.sin(angles)]) * radii[:, None]
    return polygonal(shapely.make_valid(Polygon(ring)))


def random_site(seed):
    """A ragged field of about a hectare, with blobs, walls and boxes that may overlap or cross its edge."""
    random = np.random.default_rng(seed)
    outline = _blob(random, np.zeros(2), 90, random.integers(7, 30)).union(Point(0, 0).buffer(30, 2))
    outline = Polygon(max(polygons(outline), key=lambda part: part.area).exterior)
    obstacles = []
    for _ in range(random.integers(0, 10)):
        centre, kind = random.uniform(-60, 60, 2), random.integers(3)
        if kind == 0:
            obstacles.append(_blob(random, centre, random.uniform(1, 18), random.integers(3, 10)))
        elif kind == 1:
            wall = LineString([centre, centre + random.uniform(-40, 40, 2)])
            obstacles.append(wall.buffer(random.uniform(0.03, 1), cap_style="flat"))
        else:
            corner = centre.round(-1)
            obstacles.append(affinity.rotate(box(*corner, *(corner + 10)), random.choice([0, 0, 30])))
    return site_of(outline, *obstacles)


def faults(plan):
    """What the product's check finds in a plan, rounded as for writing."""
    return [fault.message for fault in check_plan(RoundedPlan.of(plan).plan).faults]
