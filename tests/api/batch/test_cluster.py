"""Real processes on loopback: a scheduler, two workers and the command."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import pytest

from pipeline.api.batch import cluster
from pipeline.api.batch.run import plan_batch
from pipeline.base.errors import InputError
from tests.api.batch.registers import FLAGS, JOB, register, written_at

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

PARCELS = register({f"p{n}": 60 + n for n in range(6)})
LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def start(stack, folder, *words):
    folder.mkdir(exist_ok=True)
    process = subprocess.Popen([sys.executable, "-m", *words], cwd=folder, stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def test_neither_a_killed_command_nor_a_killed_worker_loses_a_parcel(tmp_path):
    port, out = free_port(), tmp_path / "out"
    address = f"tcp://127.0.0.1:{port}"
    PARCELS.to_file(tmp_path / "register.gpkg")
    command = ["pipeline", "batch", "register.gpkg", *FLAGS, "--scheduler", address, "--out", "out"]
    with ExitStack() as stack:
        far = tmp_path / "elsewhere"
        start(stack, far, "distributed.cli.dask_scheduler", *LOOPBACK_ONLY, "--port", str(port))
        worker = ["distributed.cli.dask_worker", address, *LOOPBACK_ONLY, "--no-nanny", "--nthreads", "1"]
        workers = {name: start(stack, far, *worker, "--name", name) for name in ("a", "b")}
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2)

        first = start(stack, tmp_path, *command)
        wait_until(lambda: list(out.glob("records/*.json")) or first.poll() is not None)
        first.kill()
        first.wait()
        kept = {path.stem: written_at(out)[path.stem] for path in out.glob("records/*.json")}
        assert 0 < len(kept) < len(PARCELS)
        wait_until(lambda: not any(client.processing().values()))

        def busy():
            names = {at: info["name"] for at, info in client.scheduler_info()["workers"].items()}
            return [names[at] for at, tasks in client.processing().items() if tasks]

        second, victims = start(stack, tmp_path, *command), []
        wait_until(lambda: victims.extend(busy()) or victims or second.poll() is not None)
        workers[victims[0]].kill()
        assert second.wait(300) == 0
    assert list(pd.read_csv(out / "parcels.csv").status) == ["planned"] * len(PARCELS)
    assert kept.items() <= written_at(out).items()


def test_the_local_cluster_listens_on_loopback_alone_and_is_gone_afterwards(tmp_path):
    me, listening = psutil.Process(os.getpid()), set()
    before = set(me.net_connections("inet"))

    def look(stage, fraction):
        for process in (me, *me.children(recursive=True)):
            sockets = set(process.net_connections("inet")) - before
            listening.update(each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN)

    table = plan_batch(PARCELS[:1], "name", tmp_path / "out", progress=look, **JOB)
    assert list(table.status) == ["planned"] and listening == {"127.0.0.1"}
    assert not [child for child in me.children() if "spawn_main" in " ".join(child.cmdline())]


def test_a_scheduler_that_does_not_answer_is_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as silent, pytest.raises(InputError, match="No dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        plan_batch(PARCELS, "name", tmp_path / "out", scheduler=address, **JOB)
