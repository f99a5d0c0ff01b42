"""Plan every real map and have the outside judge look for faults. Exits 1 if it finds one."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import pipeline
from benchmarks.judged import MAPS, judged, require_shared, selection, warm_up
from pipeline.base.errors import InputError, TampError

Case = tuple[str, Path, dict]
START_IN_NO_FLY_ZONE = "HollandNewYorkAgriculture"


def fields() -> Iterator[Case]:
    for name, path in selection():
        for clearance in (0.0, 1.0):
            yield (
                f"{name}, clearance {clearance:g} m",
                path,
                {"robots": 4, "swath": 4.0, "clearance": clearance},
            )


def uav() -> Iterator[Case]:
    for path in sorted((MAPS / "uav").glob("*/*.geojson")):
        if path.parent.name != "ethz_local_metres":
            site = pipeline.read_site(path)
            swath_m = max(round(math.sqrt(site.free.area) / 40), 2)
            outside = not site.to_geodataframe().query("role == 'start'").within(site.outline).all()
            yield path.stem, path, {"robots": 3, "swath": swath_m, "outside_start": outside}


def urban() -> Iterator[Case]:
    folder = MAPS / "urban"
    yield "Kaisaniemi park", folder / "kaisaniemi_park.geojson", {"robots": 4, "swath": 4.0}
    buildings = folder / "helsinki_centre_buildings.geojson"
    yield (
        "Helsinki",
        folder / "helsinki_centre_area.geojson",
        {"robots": 8, "swath": 8.0, "obstacles": buildings},
    )


def passes(name: str, path: Path, job: dict) -> bool:
    try:
        found = judged(path, **job)
    except TampError as error:
        print(f"{name:42} refused: {error}")
        return name == START_IN_NO_FLY_ZONE and isinstance(error, InputError)
    print(
        f"{name:42} coverage {found['coverage']:.4f}  over estimate {found['makespan_over_estimate']:.3f}  "
        f"spread {found['finish_spread']:.2%}  {found['seconds']:5.1f} s  {found['faults'] or ''}",
        flush=True,
    )
    return not found["faults"] and name != START_IN_NO_FLY_ZONE


def main() -> None:
    groups = {"fields": fields, "uav": uav, "urban": urban}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(groups))
    only = parser.parse_args().only
    require_shared()
    warm_up()
    results = [passes(*case) for name, group in groups.items() if only in (None, name) for case in group()]
    print(f"{sum(results)} of {len(results)} as expected.")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
