import json

import pytest
import shapely

import pipeline
from pipeline.link import connection
from pipeline.link.missions import robot_missions
from tests.commands import refused, tamp
from tests.link.stand_in import ARDUPILOT, PX4, StandIn

HOME = (47.376, 8.541)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    field = shapely.box(-20, -20, 140, 100).difference(shapely.box(50, 30, 70, 50))
    job = {
        "vehicle": "multirotor",
        "starts": [(0, 0)],
        "endurance": "220s",
        "clearance": 5,
        "formats": ["qgc", "px4"],
    }
    plan = pipeline.plan(field, 1, crs="local", origin=HOME[::-1], **job)
    assert len(plan.routes[0].sorties) > 1
    return plan.write(tmp_path_factory.mktemp("plan"))


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE_S", 2.0)


def words(folder, vehicle, *more):
    return "upload", folder, "--robot", "robot-1", "--sortie", 2, "--link", vehicle.address, *more


def needed(folder, autopilot="ardupilot"):
    return robot_missions(folder, "robot-1", 2, None)[autopilot].parameters


@pytest.mark.parametrize(("autopilot", "name", "first"), [(ARDUPILOT, "ardupilot", 1), (PX4, "px4", 0)])
def test_over_a_link_that_drops_a_fifth_the_vehicle_ends_up_with_the_file(folder, autopilot, name, first):
    wanted = needed(folder, name)
    with StandIn(
        HOME,
        autopilot=autopilot,
        loss=0.2,
        parameters={key: 77 if each.is_integer() else 0.5 for key, each in wanted.items()},
    ) as vehicle:
        result = tamp(*words(folder, vehicle, "--set-params"))
    assert result.exit_code == 0, result.output
    plan = json.loads(
        (folder / f"robots/robot-1/robot-1-sortie-2{'-px4' * (name == 'px4')}.plan").read_text()
    )
    items, held = plan["mission"]["items"], vehicle.held[0][first:]
    assert [each.command for each in held] == [each["command"] for each in items]
    places = [(each.x / 1e7, each.y / 1e7, each.z) for each in held if each.command == 16]
    assert places == [
        pytest.approx(each["params"][4:], abs=1e-5, rel=0) for each in items if each["command"] == 16
    ]
    assert len(vehicle.held[1]) == sum(len(ring["polygon"]) for ring in plan["geoFence"]["polygons"]) > 0
    assert (vehicle.current, vehicle.parameters) == (first, pytest.approx(wanted))
    assert vehicle.dropped > 10


def test_a_transfer_that_the_vehicle_has_forgotten_begins_again(folder):
    with StandIn(HOME, forgets=1, parameters=needed(folder)) as vehicle:
        assert "read back the same" in tamp(*words(folder, vehicle)).output
    assert vehicle.forgets == 0


def test_parameters_are_listed_and_not_set_unless_asked(folder):
    with StandIn(HOME, parameters=needed(folder) | {"FENCE_TYPE": 77.0}) as vehicle:
        result = tamp(*words(folder, vehicle))
    assert result.exit_code == 0 and "without FENCE_TYPE." in result.output and "77" in result.output
    assert "PARAM_SET" not in vehicle.heard


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ({"armed": True}, "Disarm it"),
        ({"kind": 10}, "planned as a multirotor, and this is a rover. Check --robot and --link."),
        ({"place": (47.377, 8.541)}, "111 m from the first point"),
        ({"place": (0, 0)}, "GPS fix"),
        ({"autopilot": 5}, "neither ArduPilot nor PX4"),
        ({"loss": 1}, "No vehicle was heard in 2 s. Check --link,"),
    ],
)
def test_a_vehicle_that_is_not_ready_gets_nothing(folder, impatient, state, cause):
    with StandIn(**{"place": HOME} | state) as vehicle:
        assert cause in refused(*words(folder, vehicle))
    assert set(vehicle.heard) <= {"HEARTBEAT", "COMMAND_LONG"}


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ({"dies_after": 12}, "link was lost"),
        ({"room": 3}, "has no room"),
        ({"spoils": True}, "does not read back"),
    ],
)
def test_an_upload_that_fails_is_never_called_done(folder, impatient, state, cause):
    with StandIn(HOME, **state) as vehicle:
        said = refused(*words(folder, vehicle))
    assert cause in said and "do not start the vehicle" in said and "Uploaded" not in said


def test_the_sortie_and_the_link_must_be_named(folder):
    assert "Missing option '--link'" in refused("upload", folder, "--robot", "robot-1")
    assert "with --sortie, from 1 to" in refused("upload", folder, "--robot", "robot-1", "--link", "x")
    for link in (__file__, "udpin:127.0.0.1:99999", "127.0.0.1:14550"):
        assert "is no link" in refused("upload", folder, "--robot", "robot-1", "--sortie", 1, "--link", link)


def test_python_uploads_and_its_remedy_names_the_keyword_that_sets_parameters(folder):
    with StandIn(HOME, parameters=needed(folder) | {"FENCE_TYPE": 77.0}) as vehicle:
        sent = pipeline.upload_plan(str(folder), "robot-1", link=vehicle.address, sortie=2)
    assert sent.file.is_file() and sent.items > 0 and sent.fence_points > 0
    assert [(each.name, each.held, each.is_set) for each in sent.differences] == [("FENCE_TYPE", 77, False)]
    keyword = sent.warnings[-1].setting
    with StandIn(HOME, parameters=needed(folder) | {"FENCE_TYPE": 77.0}) as vehicle:
        sent = pipeline.upload_plan(folder, "robot-1", link=vehicle.address, sortie=2, **{keyword: True})
    assert [each.is_set for each in sent.differences] == [True]
