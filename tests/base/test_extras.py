import pytest

from pipeline.base import extras
from pipeline.base.errors import InputError


def test_a_missing_extra_gives_a_command_that_cmd_exe_can_run_too(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    with pytest.raises(InputError) as error:
        extras.require("web", "The page")
    assert error.value.notice.remedy.endswith('pip install ".[web]"')
