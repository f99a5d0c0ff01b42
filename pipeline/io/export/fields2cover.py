"""Regions as fields for Fields2Cover's `importJson`."""

from pipeline.base.notice import Notice
from pipeline.geometry.shapes import polygons
from pipeline.io.export.geojson import area_feature, collection
from pipeline.io.export.layers import region_properties
from pipeline.io.missions.rounded import Files, RoundedPlan, numbered


def write_fields2cover(rounded: RoundedPlan, notes: list[Notice]) -> Files:
    """Return a file for each robot's region, with a feature for each of its pieces."""
    files = {}
    for index, region in enumerate(rounded.in_files.regions):
        # Fields2Cover takes every geometry for a single polygon, without looking.
        pieces = polygons(region)
        if not len(pieces):
            continue
        properties = region_properties(rounded, index)
        shared = {key: properties[key] for key in ("heading_deg", "swath_m")}
        features = []
        for number, piece in enumerate(pieces, 1):
            name = properties["robot"] + numbered("piece", number, len(pieces))
            features.append(area_feature(piece, {"Name": name, **shared}))
        content = collection(features, local=rounded.coordinates.local)
        files[rounded.robot_file(index, "-fields2cover.json")] = content
    return files
