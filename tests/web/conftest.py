import re
import subprocess
import sys
from contextlib import contextmanager

import pytest


@contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "pipeline", "app", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0], server
        finally:
            server.terminate()
            assert server.communicate(timeout=30)[1] == ""


@pytest.fixture(scope="session")
def running():
    """Starts `tamp app`, and gives its address and its process."""
    pytest.importorskip("uvicorn")
    return started


@pytest.fixture(scope="module")
def app(running):
    with running() as found:
        yield found
