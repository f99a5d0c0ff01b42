import pytest


@pytest.fixture(autouse=True)
def _no_picture(monkeypatch):
    """Drawing takes most of a small plan's writing time, and tests/report covers it."""
    monkeypatch.setattr("pipeline.report.draw.map_png", lambda plan, verdict: b"picture")
