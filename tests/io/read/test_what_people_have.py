"""Keep-out names, units, and the files of field terminals, mowers and drone apps."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from PIL import Image
from shapely import LineString, box

import pipeline
from pipeline import InputError, read_site
from pipeline.io.read.elevation import read_elevation
from tests.io.read import sites
from tests.io.read.sites import FIELD, FIELD_M, on_earth, put, said, table, zipped

WHOLE = pytest.approx(FIELD_M.area, rel=1e-4)
ZONE_M = box(250, 100, 400, 200)
ZONE = on_earth(ZONE_M)


@pytest.mark.parametrize(
    "name",
    ["No-fly zone", "NO_GO_2", "Barn keep-out", "ExclusionArea", "nfz", "Do not spray", "Flugverbotszone"],
)
def test_a_polygon_named_as_keep_out_is_an_obstacle_in_any_format(tmp_path, name):
    table(FIELD, ZONE, label=["north", name]).to_file(tmp_path / "a.gpkg")
    texts = {
        "a.kml": sites.kml(sites.placemark(FIELD) + sites.placemark(ZONE, name)),
        "b.kml": sites.kml(fields=sites.placemark(FIELD), **{f"My {name}": sites.placemark(ZONE, "x")}),
        "a.geojson": sites.geojson(FIELD, ZONE, name=["north", name]),
    }
    for path in [tmp_path / "a.gpkg", *(put(tmp_path / file, text) for file, text in texts.items())]:
        assert read_site(path).free.area == pytest.approx((FIELD_M - ZONE_M).area, rel=1e-4)


@pytest.mark.parametrize("name", ["Nogoya", "Bruno Gomez", "Field excluding the pond", "Dangerfield"])
def test_other_names_are_ground(name):
    assert read_site(table(FIELD, name=[name])).free.area == WHOLE


def test_a_role_beats_a_name_and_a_lone_keep_out_says_so():
    assert read_site(table(FIELD, name=["Exclusion plot"], role=["area"])).free.area == WHOLE
    with pytest.raises(InputError, match="role area"):
        read_site(table(FIELD, name=["Exclusion plot"]))


def test_keep_out_names_in_an_obstacle_file_drop_no_other_obstacle():
    site = read_site(FIELD, obstacles=table(sites.POND, ZONE, name=["pond", "no-fly"]))
    assert site.free.area == pytest.approx((FIELD_M - ZONE_M - sites.POND_M).area, rel=1e-4)


def test_an_unmarked_overlap_is_asked_about_and_a_careless_edge_is_not():
    with pytest.raises(InputError, match=r"across another.*`where` to all"):
        read_site(table(FIELD, ZONE))
    assert read_site(table(FIELD, ZONE), where="all").free.area == pytest.approx(
        (FIELD_M | ZONE_M).area, rel=1e-4
    )
    assert said(read_site(table(FIELD, ZONE), where="feature = 1"), "robots will drive over")
    assert said(read_site([box(0, 0, 100, 100), box(99.5, 0, 200, 100)], crs="local"), "covered once")


def qgc(*items, fence=None):
    polygons = [{"inclusion": True, "polygon": [p[::-1] for p in sites.corners(fence)]}] if fence else []
    return json.dumps({"mission": {"items": list(items)}, "geoFence": {"polygons": polygons}})


def scan(kind, shape, key="polygon", **more):
    return {"complexItemType": kind, key: np.fliplr(shapely.get_coordinates(shape)).tolist(), **more}


def test_a_corridor_scan_is_the_area_and_the_fence_its_limit(tmp_path):
    corridor = scan("CorridorScan", on_earth(LineString([(20, 50), (220, 50)])), "polyline", CorridorWidth=30)
    site = read_site(put(tmp_path / "a.plan", qgc(corridor, fence=FIELD)))
    assert site.free.area == pytest.approx(6000, rel=1e-4) and site.fence.area == WHOLE


def test_a_structure_scans_building_is_an_obstacle(tmp_path):
    building = scan("StructureScan", sites.POND)
    site = read_site(put(tmp_path / "a.plan", qgc(scan("survey", FIELD), building)))
    assert site.obstacles.area == pytest.approx(sites.POND_M.area, rel=1e-4)
    with pytest.raises(InputError, match="structure scan"):
        read_site(put(tmp_path / "b.plan", qgc(building)))


def test_a_plans_fence_holds_also_when_it_is_given_for_its_obstacles(tmp_path):
    site = read_site(
        on_earth(box(100, 50, 500, 100)),
        obstacles=put(tmp_path / "a.plan", qgc(scan("StructureScan", sites.POND), fence=FIELD)),
    )
    assert site.free.area == pytest.approx((FIELD_M & box(100, 50, 500, 100)).area, rel=1e-4)


def test_a_fence_that_does_not_close_is_a_wall():
    site = read_site(
        table(box(0, 0, 90, 60), LineString([(40, -5), (40, 50)]), role=["area", "fence"]), crs="local"
    )
    assert site.fence.is_empty and site.obstacles.covers(shapely.Point(40, 20))


def agopengps(folder, start_fix="48.3,10.5", rows=None):
    rings = [("False", FIELD_M), ("False\nFalse", sites.POND_M), ("True", box(200, 40, 220, 60))]
    rows = rows or "".join(
        f"{flag}\n{len(sites.corners(ring))}\n" + "".join(f"{x},{y},0.5\n" for x, y in sites.corners(ring))
        for flag, ring in rings
    )
    put(folder / "Field.txt", f"2026-May-01\n$FieldDir\nx\n$Offsets\n0,0\nStartFix\n{start_fix}\n")
    put(folder / "Field.kml", sites.kml(Sections=sites.placemark(ZONE)))
    return put(folder / "Boundary.txt", f"$Boundary\n{rows}").parent


@pytest.mark.parametrize("start_fix", ["48.3,10.5", "48,3,10,5"])
def test_an_agopengps_field_is_read_from_its_folder_a_file_or_a_zip(tmp_path, start_fix):
    folder = agopengps(tmp_path / "north", start_fix)
    packed = zipped(tmp_path / "a.zip", {f"north/{each.name}": each.read_text() for each in folder.iterdir()})
    for source in (folder, folder / "Boundary.txt", folder / "Field.txt", packed):
        site = read_site(source)
        assert site.free.area == pytest.approx(FIELD_M.area - sites.POND_M.area - 400, rel=1e-4)
        assert site.frame.shape_metres(sites.POND).hausdorff_distance(site.obstacles) < 0.01


@pytest.mark.parametrize(
    "damage",
    [
        {"rows": "False\n4\n0,0,0\n9,0,0\n9,9,0\n"},
        {"rows": "3\n0,0,0\n9,x,0\n9,9,0"},
        {"start_fix": "148,10"},
    ],
)
def test_a_damaged_agopengps_field_is_refused(tmp_path, damage):
    with pytest.raises(InputError, match="malformed"):
        read_site(agopengps(tmp_path / "north", **damage))


def test_an_openmower_map_has_its_lawns_paths_and_dock(tmp_path):
    def area(kind, shape, **more):
        return {
            "properties": {"type": kind, **more},
            "outline": [{"x": x, "y": y} for x, y in sites.corners(shape)],
        }

    areas = [area("mow", box(0, 0, 10, 6)), area("mow", box(15, 0, 20, 6)), area("nav", box(9, 2, 16, 4))]
    areas += [area("obstacle", box(4, 2, 5, 3)), area("mow", box(0, 9, 5, 12), active=False)]
    document = {"areas": areas, "docking_stations": [{"position": {"x": 12, "y": 3}}]}
    plan = pipeline.plan(put(tmp_path / "map.json", json.dumps(document)), 1, 0.4, clearance=0.2)
    assert (plan.site.free.area, plan.site.starts, plan.routes[0].moves) == (89, ((12, 3),), ())
    assert pipeline.check_plan(plan).off_map_m == (0,) and said(plan.site, "inactive")
    areas[0]["outline"][0]["x"] = "left"
    with pytest.raises(InputError, match="malformed"):
        read_site(put(tmp_path / "map.json", json.dumps(document)))


def test_a_dji_mission_gives_the_ring_of_its_waypoints_or_its_survey_area(tmp_path):
    points = sites.kml("".join(sites.placemark(shapely.Point(p)) for p in sites.corners(FIELD)))
    members = {"wpmz/template.kml": sites.kml(), "wpmz/waylines.wpml": points}
    assert read_site(zipped(tmp_path / "a.kmz", members)).free.area == WHOLE
    members["wpmz/template.kml"] = sites.kml(sites.placemark(ZONE))
    assert read_site(zipped(tmp_path / "b.kmz", members)).free.area == pytest.approx(ZONE_M.area, rel=1e-4)


@pytest.mark.parametrize(
    "spelling",
    [
        "{d}°{m}'{s:.4f}\"{h}",
        "{d} deg {m}' {s:.4f}\" {h}",
        "{h} {d} {dm:.6f}",
        "{h}{d}º {m}\u2032 {s:.4f}\u2033",
        "{d}:{m}:{s:.4f}{h}",
        "{d}d{m}m{s:.4f}s{h}",
        "{sign}{d}° {m}' {s:.4f}''",
    ],
)
def test_degrees_minutes_and_seconds_are_read_however_they_are_spelled(tmp_path, spelling):
    def angle(value, sides):
        d, dm = divmod(abs(value) * 60, 60)
        return spelling.format(
            d=int(d), m=int(dm), s=dm % 1 * 60, dm=dm, h=sides[value < 0], sign="-" * (value < 0)
        )

    field = on_earth(FIELD_M, 115.4, -8.3)
    rows = "".join(f"{angle(y, 'NS')};{angle(x, 'EW')}\n" for x, y in sites.corners(field))
    site = read_site(put(tmp_path / "a.csv", f"Latitude;Longitude\n{rows}"))
    assert site.frame.shape_metres(field).hausdorff_distance(site.free) < 0.01


@pytest.mark.parametrize("cell", ["47°61'N", "47°10'E", "-47°10'S", "47.5°10'N"])
def test_an_angle_that_could_be_misread_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match="Line 2"):
        read_site(put(tmp_path / "a.csv", f"lat;lon\n{cell};8\n47;8\n47;8.1\n"))


def test_a_walk_with_gps_noise_and_a_pause_is_one_field(tmp_path):
    walked = shapely.get_coordinates(FIELD_M.exterior.segmentize(1.0))
    walked = np.vstack([walked[:1].repeat(40, axis=0), walked]) + np.random.default_rng(1).normal(
        0, 1, (len(walked) + 40, 2)
    )
    points = [f'<trkpt lon="{x}" lat="{y}"/>' for x, y in on_earth(LineString(walked)).coords]
    parts = "".join(f"<trkseg>{''.join(part)}</trkseg>" for part in (points[:300], points[305:]))
    site = read_site(put(tmp_path / "walk.gpx", f"<gpx><trk>{parts}</trk></gpx>"))
    assert site.outline.geom_type == "Polygon" and said(site, "GPS noise")
    assert site.free.area == pytest.approx(FIELD_M.area, rel=0.01)


@pytest.mark.parametrize(
    ("code", "size", "area_m2"), [(2, 100, 929.03), (4, 1e5, 1e4), (1, 100, 1e4), (6, 100, 1e4)]
)
def test_a_drawings_unit_is_applied_or_spoken_of(tmp_path, code, size, area_m2):
    ring = "".join(f"10\n{x}\n20\n{y}\n" for x, y in sites.corners(box(0, 0, size, size)))
    head = f"0\nSECTION\n2\nHEADER\n9\n$INSUNITS\n70\n{code}\n0\nENDSEC\n"
    body = f"0\nSECTION\n2\nENTITIES\n0\nLWPOLYLINE\n8\n0\n90\n4\n70\n1\n{ring}0\nENDSEC\n0\nEOF\n"
    site = read_site(put(tmp_path / "a.dxf", head + body), crs="local")
    assert site.free.area == pytest.approx(area_m2, rel=1e-4)
    assert bool(said(site, "says that it is in")) == (code != 6)


def dem(path, crs, unit=None):
    site = read_site(on_earth(box(0, 0, 50, 50), -74.0, 40.7))
    west, _, _, north = site.to_geodataframe().to_crs(crs).buffer(500).total_bounds
    place = rasterio.Affine(20, 0, west, 0, -20, north)
    with rasterio.open(path, "w", "GTiff", 90, 90, 1, crs, place, "float32") as raster:
        raster.write(np.full((1, 90, 90), 100, "float32"))
        raster.units = (unit,)
    return path, site.frame, site.free


def test_the_unit_of_a_dem_is_never_guessed_in_silence(tmp_path):
    for unit, height_m in {"cm": 1, "dm": 10, "metre": 100, "US survey foot": 30.48}.items():
        assert read_elevation(*dem(tmp_path / "a.tif", 2263, unit)).values.mean() == pytest.approx(
            height_m, rel=1e-4
        )
    with pytest.raises(InputError, match="`dem_unit`"):
        read_elevation(*dem(tmp_path / "b.tif", 2263))
    assert read_elevation(*dem(tmp_path / "b.tif", 2263), "ft").values.mean() == pytest.approx(
        30.48, rel=1e-4
    )
    path, frame, free = dem(tmp_path / "c.tif", 32618)
    for unit in (None, "m"):
        plan = pipeline.plan(frame.shape_lonlat(free), 1, vehicle="multirotor", dem=path, dem_unit=unit)
        assert any("read as metres" in warning for warning in plan.warnings) == (unit is None)


def slam(folder, yaw=0):
    """Two rooms with no door, in a sea of unknown ground."""
    grey = np.full((100, 100), 205, np.uint8)
    grey[38:62, 8:72] = 0
    grey[40:60, 10:45] = grey[40:60, 50:70] = 254
    Image.fromarray(grey).save(folder / "map.pgm")
    keys = f"resolution: 0.1\norigin: [0, 0, {yaw}]\noccupied_thresh: 0.65\nfree_thresh: 0.25"
    return put(folder / "map.yaml", f"image: map.pgm\n{keys}")


@pytest.mark.parametrize(("starts", "area_m2"), [((), 7), ([(6, 5)], 4)])
def test_a_slam_map_plans_the_room_of_the_start_and_never_unknown_ground(tmp_path, starts, area_m2):
    plan = pipeline.plan(slam(tmp_path), 1, 0.3, clearance=0.15, starts=starts)
    assert plan.regions[0].shape.area == pytest.approx(area_m2) and pipeline.check_plan(plan).ok


def test_a_ros_maps_yaw_is_left_out_as_nav2_leaves_it_out(tmp_path):
    level, turned = read_site(slam(tmp_path)), read_site(slam(tmp_path, 0.5))
    assert turned.free.equals(level.free) and said(turned, "yaw")


def test_a_robots_name_may_have_a_no_break_space_or_an_emoji(tmp_path):
    names = ["Big\u00a0one", "\U0001f469\u200d\U0001f33e"]
    pipeline.plan(FIELD, swath=20, fleet=[{"name": name} for name in names], effort=0.1).write(tmp_path / "a")
    assert [route.robot.name for route in pipeline.replan(tmp_path / "a", drop="Big one").routes] == names[1:]
