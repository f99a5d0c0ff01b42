import pickle

import pytest
import shapely

import pipeline
from pipeline import InputError, RobotSettings

LAWN = shapely.box(0, 0, 60, 40)
TABLES = [{"name": "ada", "swath": 6, "endurance": "20min", "start": "2,2"}, {"name": "bo", "speed": 3}]


def planned(fleet):
    return pipeline.plan(LAWN, swath=4, crs="local", effort=0.1, fleet=fleet)


def test_robot_settings_plan_as_their_tables_do_and_are_kept_in_the_folder(tmp_path):
    plan = planned([RobotSettings(**table) for table in TABLES])
    assert list(plan.fleet) == list(planned(TABLES).fleet)
    stored = pipeline.load_plan(plan.write(tmp_path / "plan"))
    assert [(each.name, each.endurance) for each in stored.job.fleet] == [("ada", 1200), ("bo", None)]


def test_robot_settings_can_join_a_replan():
    rest = pipeline.replan(planned(TABLES), done="30%", join=RobotSettings(name="cy", swath=5))
    assert [(robot.name, robot.swath_m) for robot in rest.fleet] == [("ada", 6), ("bo", 4), ("cy", 5)]


def test_robot_settings_reach_a_worker_with_only_what_was_set():
    settings = pickle.loads(pickle.dumps(RobotSettings(camera="1-inch-20mp", reserve="20%", speed=None)))
    assert settings.model_fields_set == {"camera", "reserve"}
    assert settings.reserve == 0.2 and settings.camera.focal_length > 0


@pytest.mark.parametrize(
    ("keys", "message"), [({"swth": 3}, "Did you mean 'swath'"), ({"speed": -1}, "speed")]
)
def test_bad_robot_settings_are_refused_as_in_a_job_file(keys, message):
    with pytest.raises(InputError, match=message):
        RobotSettings(**keys)
