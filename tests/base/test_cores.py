import os
import select
import signal
import subprocess
import sys
import time

import pytest

from pipeline.base import cores
from tests.conftest import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def helpers(monkeypatch):
    monkeypatch.setattr(cores, "_helpers", 2)


def slowly(answer):
    return lambda: time.sleep(0.2) or answer()


def test_results_keep_their_order_and_the_first_call_runs_here(helpers):
    found = cores.in_parallel([slowly(os.getpid), *(lambda n=n: (n, os.getpid()) for n in range(700))])
    assert found[0] == os.getpid() and [n for n, _ in found[1:]] == list(range(700))
    assert {pid for _, pid in found[1:]} - {os.getpid()}


def test_the_error_is_that_of_the_first_call_to_fail_as_on_one_core(helpers):
    with pytest.raises(KeyError):
        cores.in_parallel([slowly(int), lambda: {}[0], lambda: 1 / 0])


def test_the_calls_of_a_helper_that_dies_are_made_again(helpers):
    here = os.getpid()
    assert cores.both(slowly(int), lambda: os.getpid() == here or os.kill(os.getpid(), signal.SIGKILL)) == (
        0,
        True,
    )


@pytest.fixture
def sigchld_ignored():
    """Some supervisors start programs so. The system then disposes of each child as it ends."""
    inherited = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    yield
    signal.signal(signal.SIGCHLD, inherited)


def test_helpers_work_where_sigchld_is_ignored(helpers, sigchld_ignored):
    here, beside = cores.both(slowly(os.getpid), os.getpid)
    assert here == os.getpid() != beside


def test_an_error_stops_busy_helpers_where_sigchld_is_ignored(helpers, sigchld_ignored):
    with pytest.raises(KeyError):
        cores.both(slowly(lambda: {}[0]), lambda: time.sleep(60))


BUSY_PROGRAM = """
import os, time
from pipeline.base import cores

def help_for_long():
    os.write(1, b"%d" % os.getpid())
    time.sleep(60)

cores._helpers = 1
cores.both(lambda: time.sleep(60), help_for_long)
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_helper_ends_when_its_parent_is_killed(name):
    with subprocess.Popen([sys.executable, "-c", BUSY_PROGRAM], cwd=ROOT, stdout=subprocess.PIPE) as parent:
        helper_pid = int(parent.stdout.read1())
        parent.send_signal(signal.Signals[name])
        # The helper shares the parent's output, which therefore closes only when both have ended.
        closed, _, _ = select.select([parent.stdout], [], [], 10)
        if not closed:
            os.kill(helper_pid, signal.SIGKILL)
        assert closed and parent.stdout.read() == b""


@pytest.mark.parametrize("job", ["--swath 0.7 --effort 0.1", "--vehicle tractor --swath 4 --effort 0.3"])
def test_a_command_writes_the_same_bytes_on_one_core_and_on_several(job, tmp_path):
    for count in (0, 2):
        code = (
            f"from pipeline.base import cores; cores._helpers = {count}; from pipeline.cli import app; app()"
        )
        words = f"plan sample_maps/farm.shp --robots 3 {job} --out {tmp_path / str(count)}".split()
        subprocess.run([sys.executable, "-c", code, *words], cwd=ROOT, check=True, capture_output=True)
    assert (tmp_path / "0/summary.json").read_bytes() == (tmp_path / "2/summary.json").read_bytes()
