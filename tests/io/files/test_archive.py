import zipfile

import pytest

from pipeline.base.errors import InputError
from pipeline.io.files.archive import Budget, unpack
from tests.plans import contents


def unpacked(tmp_path, member):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(member, "content")
    unpack(tmp_path / "a.zip", tmp_path / "folder", Budget())
    return contents(tmp_path / "folder")


@pytest.mark.parametrize(
    "member", ["../x.txt", "a/../../x.txt", "D:x.txt", "a/D:x.txt", "a\\D:\\x.txt", "a/x.txt:stream"]
)
def test_a_name_that_leads_elsewhere_on_any_system_is_refused(tmp_path, member):
    with pytest.raises(InputError, match="unsafe name"):
        unpacked(tmp_path, member)
    assert list(contents(tmp_path)) == ["a.zip"]


@pytest.mark.parametrize("member", ["a/b..c.txt", "./a\\b..c.txt", "/a//b..c.txt"])
def test_other_names_land_inside_the_folder(tmp_path, member):
    assert unpacked(tmp_path, member) == {"a/b..c.txt": b"content"}
