import pickle
import shutil
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pipeline
from pipeline.api.batch.run import plan_batch
from pipeline.api.batch.task import Task, run_task
from pipeline.api.plan import load_plan, open_job
from pipeline.base.errors import InputError
from pipeline.check import check_plan
from pipeline.io.files.publish import publish
from tests.api.batch.registers import JOB, register, written_at
from tests.commands import refused
from tests.conftest import ROOT

SAMPLES = ROOT / "sample_maps"
PARCELS = register({"../north": 60, "=1+1": 70, "tiny": 3, "flat": 50})
PARCELS.loc[3, "geometry"] = shapely.Polygon(
    [(500_600, 6_100_000), (500_650, 6_100_000), (500_620, 6_100_000)]
)


def run(out, parcels=PARCELS, **keys):
    return plan_batch(parcels, "name", out, workers=0, **JOB | keys)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("batch") / "out"
    return out, run(out)


@pytest.fixture
def out(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "out")


def test_a_bad_parcel_is_recorded_and_the_rest_go_on(first_run):
    out, table = first_run
    assert list(table.status) == ["planned", "planned", "too small", "failed"]
    assert list(table.message != "") == [False, False, True, True]
    assert all(check_plan(load_plan(out / folder)).ok for folder in table.folder[:2])


def test_one_table_and_one_geopackage_sum_it_up_and_names_stay_text(first_run):
    out, _ = first_run
    assert list(pd.read_csv(out / "parcels.csv").parcel) == ["../north", "'=1+1", "tiny", "flat"]
    parcels, regions = (gpd.read_file(out / "parcels.gpkg", layer=name) for name in ("parcels", "regions"))
    assert list(parcels.parcel) == list(PARCELS.name)
    assert np.allclose(parcels.to_crs(25832).area[:3], [3600, 4900, 9], rtol=1e-3)
    assert list(regions.parcel) == ["../north"] * 2 + ["=1+1"] * 2
    assert sorted(written_at(out)) == ["1_1", "north"] and list(out.parent.iterdir()) == [out]


def test_a_rerun_redoes_only_what_is_missing_and_gives_the_same_files(first_run, out):
    before = written_at(out)
    (out / "parcels/north/paths.geojson").unlink()
    run(out)
    assert [name for name, when in written_at(out).items() if when != before[name]] == ["north"]
    for name in ("parcels.csv", "parcels.gpkg", "parcels/north/paths.geojson"):
        assert (out / name).read_bytes() == (first_run[0] / name).read_bytes()


def test_a_parcel_that_has_changed_does_not_keep_its_old_plan(out):
    table = run(out, register({"../north": 60, "=1+1": 2}))
    assert list(table.status) == ["planned", "too small"] and not (out / "parcels/1_1").exists()


def test_other_settings_replace_a_batch_only_when_asked(out):
    with pytest.raises(InputError, match=r"other settings \(swath\)"):
        run(out, swath=10)
    run(out, PARCELS[:1], swath=10, overwrite=True)
    assert load_plan(out / "parcels/north").job.swath == 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"swath": None}, "`swath`"),
        ({"obstacles": "no.shp"}, "does not exist"),
        ({"formats": ["x"]}, "format"),
    ],
)
def test_what_is_wrong_for_every_parcel_is_said_once_with_nothing_written(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path / "out", **keys)
    assert not list(tmp_path.iterdir())


def test_the_command_words_a_parcels_error_with_flags(tmp_path, monkeypatch):
    def refuse(*arguments, **keywords):
        raise InputError("It is too steep.", "Raise `max_slope`.")

    monkeypatch.setattr("pipeline.api.batch.task.plan_site", refuse)
    words = ("--robots", 1, "--swath", 9, "--workers", 0, "--out", tmp_path / "out")
    assert "It is too steep. Raise --max-slope." in refused("batch", SAMPLES / "farm.shp", *words)


def test_without_dask_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[batch\]"):
        plan_batch(PARCELS, "name", tmp_path / "out", **JOB)


def test_a_worker_needs_none_of_the_files(tmp_path):
    keys = {"robots": 1, "vehicle": "multirotor", "effort": 0.05, "formats": ["waypoints"]}
    dem = shutil.copy(SAMPLES / "farm_dem.tif", tmp_path)
    (direct,) = pipeline.plan(SAMPLES / "farm.shp", dem=dem, **keys).routes
    sent = pickle.dumps(Task.of(*open_job(SAMPLES / "farm.shp", None, None, dem=dem, **keys)))
    Path(dem).unlink()
    publish(tmp_path / "plan", run_task(pickle.loads(sent)).files)
    (shipped,) = load_plan(tmp_path / "plan").routes
    for ours, theirs in zip(direct.legs(), shipped.legs(), strict=True):
        assert np.allclose(ours.heights_m, theirs.heights_m, atol=0.01)
