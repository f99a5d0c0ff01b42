import pytest
import shapely

from pipeline.base.errors import InputError
from pipeline.geometry.frame import Frame
from pipeline.io.jobs.files import load_job
from pipeline.model.fleet import apply_preset, build_fleet
from pipeline.model.site import Site
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.tool import Tool
from tests.sites import VEHICLES

SITE = Site(shapely.box(0, 0, 100, 100))
CAMERA = {"robots": 1, "vehicle": "multirotor", "camera": "1-inch-20mp"}


def fleet(site=SITE, **keys):
    return build_fleet(load_job(None, **keys), site)


def test_with_no_vehicle_the_robot_is_the_default_one():
    assert fleet(robots=2, swath=6) == (Robot("robot-1", 6, tool=Tool()), Robot("robot-2", 6, tool=Tool()))


def test_transit_speed_follows_the_speed():
    assert fleet(robots=1, vehicle="tractor", speed=4)[0].transit_speed_m_s == 4


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_every_preset_is_a_whole_machine(vehicle):
    (robot,) = fleet(robots=1, vehicle=vehicle)
    assert robot.vehicle == vehicle and robot.swath_m > 0
    assert robot.flies == (robot.height_m > 0) == (robot.endurance_s is not None)


def test_a_robots_table_beats_the_job_which_beats_the_preset():
    one, two = fleet(vehicle="tractor", speed=3, fleet=[{"name": "old", "speed": 1}, {"swath": 12}])
    assert (one.name, one.speed_m_s, one.swath_m, one.turn_radius_m) == ("old", 1, 6, 6)
    assert (two.name, two.speed_m_s, two.swath_m) == ("robot-2", 3, 12)


def test_a_job_can_lift_a_presets_endurance():
    assert fleet(robots=1, vehicle="multirotor", endurance="unlimited")[0].endurance_s is None


def test_only_a_fleet_of_fixed_wings_may_leave_unasked():
    def may_leave(**keys):
        return apply_preset(load_job(None, **keys)).may_leave

    assert may_leave(vehicle="fixed-wing")
    assert not may_leave(vehicle="fixed-wing", may_leave=False)
    assert not may_leave(fleet=[{"vehicle": "fixed-wing"}, {"vehicle": "rover"}])


def test_a_camera_gives_the_swath_and_the_trigger_distance():
    # At 100 m an 8.8 mm lens on a 13.2 x 8.8 mm sensor sees 150 x 100 m.
    (robot,) = fleet(**CAMERA, height=100, side_overlap="60%", front_overlap=0.75)
    assert (robot.swath_m, robot.trigger_distance_m) == pytest.approx((60, 25))


def test_a_ground_resolution_gives_the_height():
    assert fleet(**CAMERA, gsd=100 * 150 / 5472)[0].height_m == pytest.approx(100)


def test_starts_are_none_shared_or_one_each():
    def starts(site=SITE, **keys):
        return [robot.start for robot in fleet(site, robots=2, swath=4, **keys)]

    marked = Site(SITE.outline, starts=((1.0, 2.0),))
    assert starts() == [None, None]
    assert starts(marked) == [(1, 2), (1, 2)]
    assert starts(marked, starts=[(3, 4), (5, 6)]) == [(3, 4), (5, 6)]
    assert starts(marked, fleet=[{"start": (7, 8)}]) == [(7, 8), (1, 2)]
    on_earth = Site(SITE.outline, frame=Frame.around(10, 55))
    assert starts(on_earth, starts=[(10, 55.001)])[0] == pytest.approx((0, 111.3), abs=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"swath": 4}, "`robots`"),
        ({"robots": 2}, "`swath`"),
        ({"robots": 2, "swath": 0}, "swath"),
        (CAMERA, "no height"),
        ({**CAMERA, "height": 50, "gsd": 2}, "only one"),
        ({**CAMERA, "camera": "box-brownie"}, "1-inch-20mp"),
        ({"robots": 1, "vehicle": "multirotor", "gsd": 2}, "needs a camera"),
        ({"robots": 1, "vehicle": "zeppelin"}, "multirotor"),
        ({"robots": 1, "vehicle": "fixed-wing", "turn_radius": 0}, "turn_radius"),
        ({"robots": 1, "swath": 4, "height": 30}, "no robot flies"),
        ({"robots": 1, "swath": 4, "endurance": "soon"}, "endurance"),
        ({"robots": 3, "swath": 4, "starts": [(1, 1), (2, 2)]}, "2 starts for 3 robots"),
        ({"swath": 4, "fleet": [{"name": "A"}, {"name": "a"}]}, "Two robots"),
        ({"swath": 4, "fleet": [{"name": " "}]}, "cannot name"),
        ({"swath": 4, "fleet": [{"share": 0.5}, {"share": 0.3}]}, "add up to 0.8"),
        ({"swath": 4, "fleet": [{"share": 0.5}, {"share": 0.5}, {}]}, "nothing"),
    ],
)
def test_a_fleet_that_makes_no_sense_gets_a_message_that_names_the_setting(keys, message):
    with pytest.raises(InputError, match=message):
        fleet(**keys)
