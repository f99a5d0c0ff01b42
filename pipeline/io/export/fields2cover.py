"""Regions as fields for Fields2Cover's `importJson`."""

from pipeline.geometry.shapes import polygons
from pipeline.io.export.geojson import area_feature, collection
from pipeline.io.export.layers import region_properties
from pipeline.io.missions.rounded import Files, RoundedPlan, numbered


def write_fields2cover(rounded: RoundedPlan, notes: list[str]) -> Files:
    files = {}
    for index, region in enumerate(rounded.in_files.regions):
        # Its reader takes every geometry for a single polygon, without looking.
        if len(pieces := polygons(region)):
            properties = region_properties(rounded, index)
            shared = {key: properties[key] for key in ("heading_deg", "swath_m")}
            features = [
                area_feature(
                    piece, {"Name": properties["robot"] + numbered("piece", n, len(pieces)), **shared}
                )
                for n, piece in enumerate(pieces, 1)
            ]
            content = collection(features, local=rounded.coordinates.local)
            files[rounded.robot_file(index, "-fields2cover.json")] = content
    return files
