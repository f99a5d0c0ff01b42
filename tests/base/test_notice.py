import json
import pickle

from pipeline import ImpossibleJobError, Notice
from pipeline.base.notice import as_notice, with_prefix
from pipeline.cli.options import flag_of

NOTICE = Notice("no-runway", "'`seed`' has no room.", "Give `launch_heading` or `starts`.", place=(8, 47))


def test_a_notice_is_a_string_that_names_its_settings_as_python_does():
    assert NOTICE == "'`seed`' has no room. Give `launch_heading` or `starts`."
    assert (NOTICE.setting, NOTICE.place, NOTICE.robot) == ("launch_heading", (8.0, 47.0), None)


def test_the_command_spells_the_remedy_in_flags_and_leaves_the_users_text_alone():
    assert NOTICE.worded(flag_of) == "'`seed`' has no room. Give --launch-heading or --start."


def test_a_notice_survives_another_process_a_file_and_a_prefix():
    error = pickle.loads(pickle.dumps(ImpossibleJobError(NOTICE)))
    stored = as_notice(json.loads(json.dumps(NOTICE.as_dict())))
    assert error.notice.as_dict() == stored.as_dict() == NOTICE.as_dict()
    assert str(error) == NOTICE
    assert with_prefix("a.kml: ", NOTICE).as_dict() == NOTICE.as_dict() | {"text": "a.kml: " + NOTICE.text}
