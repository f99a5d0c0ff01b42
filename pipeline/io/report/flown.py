"""`flown.geojson`, which keeps a comparison with logs, and its figures in words."""

import json
from typing import Any

import numpy as np
import shapely

from pipeline.base.durations import format_duration
from pipeline.geometry.tolerances import CRUMB_M2
from pipeline.io.export.geojson import area_feature, collection, feature
from pipeline.io.missions.rounded import RoundedPlan
from pipeline.model.comparison import Comparison

FILE = "flown.geojson"
HEADER = ("Robot", "Sortie", "Took", "Planned", "Off path", "Acceleration", "Clearance")
_FIGURES = ("share", "flown_s", "planned_s", "deviation_m", "acceleration_m_s2", "clearance_m")


def flown_geojson(rounded: RoundedPlan, comparison: Comparison) -> bytes:
    """The covered ground, and then each track."""
    points, covered = rounded.coordinates.points, comparison.covered
    whole = {
        "swept_share": round(covered.area / rounded.plan.site.free.area, 6),
        "warnings": comparison.warnings,
    }
    features = [area_feature(rounded.coordinates.shape(covered, CRUMB_M2), whole)]
    for each in comparison.flown:
        about = {"robot": each.robot, "sortie": each.sortie, "log": each.source}
        figures = {name: (value := getattr(each, name)) and round(value, 3) for name in _FIGURES}
        place = {"deviation_at": points(np.array([each.deviation_at]))[0].tolist()}
        line = points(shapely.get_coordinates(each.track)).tolist()
        features.append(feature("LineString", line, about | figures | place))
    return collection(features, local=False)


def parsed(content: bytes) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    covered, *tracks = json.loads(content)["features"]
    return covered, tracks


def row(track: dict[str, Any]) -> tuple[str, ...]:
    """Under `HEADER`."""
    own, took = track["properties"], "no times"
    if own["flown_s"] and own["planned_s"]:
        took = f"{format_duration(own['flown_s'])} ({own['flown_s'] / own['planned_s'] - 1:+.1%})"
    fitted = f"{own['acceleration_m_s2']:.2f} m/s²" if own["acceleration_m_s2"] else "none"
    times = took, format_duration(own["planned_s"])
    return (
        own["robot"],
        str(own["sortie"]),
        *times,
        f"{own['deviation_m']:.2f} m",
        fitted,
        f"{own['clearance_m']:.1f} m",
    )
