"""One site, and writers that save it in each format with none of the product's code."""

import json
import zipfile

import geopandas
import numpy as np
import pyproj
import rasterio
import rasterio.features
import shapely

GEOD = pyproj.Geod(ellps="WGS84")
FIELD_M = shapely.Polygon([(0, 0), (300, 10), (320, 150), (170, 140), (160, 240), (-10, 220)])
POND_M = shapely.box(50, 60, 90, 100)


def on_earth(shape, lon=10.5, lat=48.3):
    """Metres east and north of a place, as degrees, by geodesics."""

    def move(points):
        bearings, metres = np.degrees(np.arctan2(*points.T)).tolist(), np.hypot(*points.T).tolist()
        return np.column_stack(GEOD.fwd([lon] * len(points), [lat] * len(points), bearings, metres)[:2])

    return shapely.transform(shape, move)


FIELD, POND = on_earth(FIELD_M), on_earth(POND_M)


def corners(shape):
    return list(shape.exterior.coords)[:-1]


def table(*shapes, crs=4326, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def put(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def geojson(*shapes, **columns):
    features = [
        {
            "type": "Feature",
            "properties": {key: values[row] for key, values in columns.items()},
            "geometry": shape and shapely.geometry.mapping(shape),
        }
        for row, shape in enumerate(shapes)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, indent=1)


def tuples(line):
    return "<coordinates>" + " ".join(f"{x},{y},0" for x, y in line.coords) + "</coordinates>"


def placemark(shape, name="field"):
    if shape.geom_type == "Polygon":
        rings = [("outer", shape.exterior), *(("inner", ring) for ring in shape.interiors)]
        body = "".join(
            f"<{s}BoundaryIs><LinearRing>{tuples(r)}</LinearRing></{s}BoundaryIs>" for s, r in rings
        )
    else:
        body = tuples(shape)
    return f"<Placemark><name>{name}</name><{shape.geom_type}>{body}</{shape.geom_type}></Placemark>\n"


def kml(body="", **folders):
    body += "".join(f"<Folder><name>{name}</name>{inner}</Folder>" for name, inner in folders.items())
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{head}<Document>{body}</Document></kml>"


def qgc(surveys=(), fences=(), circles=()):
    def pairs(shape):
        return [[y, x] for x, y in corners(shape)]

    items = [{"type": "ComplexItem", "complexItemType": "survey", "polygon": pairs(s)} for s in surveys]
    polygons = [{"inclusion": inside, "polygon": pairs(shape)} for shape, inside in fences]
    rounds = [{"inclusion": False, "circle": {"center": [p.y, p.x], "radius": r}} for p, r in circles]
    fence = {"version": 2, "polygons": polygons, "circles": rounds}
    return json.dumps({"fileType": "Plan", "mission": {"items": items}, "geoFence": fence})


def waypoints(items):
    rows = [(16, 0, (10.0, 48.0)), *items]
    lines = [f"{i}\t0\t3\t{c}\t{p}\t0\t0\t0\t{y}\t{x}\t30\t1" for i, (c, p, (x, y)) in enumerate(rows)]
    return "\n".join(["QGC WPL 110", *lines, ""])


def line_string(kind, points, extra=""):
    return f'<LSG A="{kind}"{extra}>' + "".join(f'<PNT A="2" C="{y}" D="{x}"/>' for x, y in points) + "</LSG>"


def partfield(shape, extra=""):
    rings = line_string(1, corners(shape)) + "".join(line_string(2, r.coords) for r in shape.interiors)
    return f'<PFD A="PFD1" C="North" D="0"><PLN A="1">{rings}</PLN>{extra}</PFD>'


def taskdata(body):
    return f'<ISO11783_TaskData VersionMajor="4">{body}</ISO11783_TaskData>'


def gpx(*tracks):
    points = ["".join(f'<trkpt lat="{y}" lon="{x}"/>' for x, y in track) for track in tracks]
    body = "".join(f"<trk><name>lap {i + 1}</name><trkseg>{p}</trkseg></trk>" for i, p in enumerate(points))
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1">{body}</gpx>'


def fields2cover(shape, crs="EPSG:4258"):
    ring = f"<gml:LinearRing>{tuples(shape.exterior).replace('coord', 'gml:coord')}</gml:LinearRing>"
    body = f'<gml:Polygon srsName="{crs}"><gml:outerBoundaryIs>{ring}</gml:outerBoundaryIs></gml:Polygon>'
    return f'<P xmlns:gml="http://www.opengis.net/gml"><Field><geometry>{body}</geometry></Field></P>'


def rows(shape, form):
    return "".join(form.format(x=x, y=y) + "\n" for x, y in corners(shape))


def texts(shape):
    """The text formats, by file name, each holding the outer ring of a shape."""
    first = "{1} {0}\n".format(*corners(shape)[0])
    return {
        "site.geojson": geojson(shape),
        "site.kml": kml(placemark(shape)),
        "line.kml": kml(placemark(shapely.LineString(shape.exterior))),
        "survey.plan": qgc([shape]),
        "fence.plan": qgc(fences=[(shape, True)]),
        "site.poly": "#saved by Mission Planner\n" + rows(shape, "{y} {x}"),
        "site.fen": "48.3005 10.5005\n" + rows(shape, "{y} {x}") + first,
        "site.waypoints": waypoints([(16, 0, corner) for corner in corners(shape)]),
        "TASKDATA.XML": taskdata(partfield(shape)),
        "f2c.xml": fields2cover(shape),
        "site.gpx": gpx(shape.exterior.coords),
        "site.wkt": f"SRID=4326;{shape.wkt}",
        "site.csv": "lat,lon\n" + rows(shape, "{y},{x}"),
        "wkt.csv": f'name,WKT\nNorth,"SRID=4326;{shape.wkt}"\n',
    }


def raster(path, value_at, *, crs=32632, pixel=5.0, around=FIELD, margin=0.3, nodata=None):
    """A GeoTIFF round a shape in degrees. `value_at` takes metres east and north of the field's corner."""
    west, south, east, north = table(around).to_crs(crs).total_bounds
    pad = margin * (east - west)
    x, y = np.meshgrid(np.arange(west - pad, east + pad, pixel), np.arange(north + pad, south - pad, -pixel))
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x + pixel / 2, y - pixel / 2)
    bearing, _, metres = GEOD.inv(np.full_like(lon, 10.5), np.full_like(lat, 48.3), lon, lat)
    values = value_at(metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing)))
    transform = rasterio.Affine(pixel, 0, x[0, 0], 0, -pixel, y[0, 0])
    with rasterio.open(path, "w", "GTiff", *x.shape[::-1], 1, crs, transform, "float32", nodata) as file:
        file.write(np.broadcast_to(values, x.shape).astype("float32"), 1)
    return path


def ros_map(folder, grey, **keys):
    grey = np.asarray(grey, np.uint8)
    put(folder / "map.pgm", b"P5 %d %d 255\n" % grey.shape[::-1] + grey.tobytes())
    usual = {"image": "map.pgm", "resolution": 0.5, "origin": [0, 0, 0], "negate": 0}
    keys = usual | {"occupied_thresh": 0.65, "free_thresh": 0.196} | keys
    return put(folder / "map.yaml", "".join(f"{key}: {value}\n" for key, value in keys.items()))


def blocked(site, x, y):
    """Whether the point so many metres east and north of the field's corner is in an obstacle."""
    return site.obstacles.intersects(site.frame.shape_metres(on_earth(shapely.Point(x, y))))


def said(site, words):
    return any(words in warning for warning in site.warnings)
