import pytest


@pytest.fixture(autouse=True)
def _no_picture(request, monkeypatch):
    """Drawing takes most of a small plan's writing time, and tests/io/report covers it."""
    if request.path.parent.name != "report":
        monkeypatch.setattr("pipeline.io.report.picture.map_png", lambda plan, verdict: b"picture")
