"""Where tasks are worked: in this process, on a local dask cluster, or on someone else's."""

from __future__ import annotations

import importlib.metadata
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import TYPE_CHECKING, TypeVar

from pipeline.api.batch.task import FAILED, Outcome, Task, run_task
from pipeline.base.errors import InputError
from pipeline.base.extras import require

if TYPE_CHECKING:
    from distributed import Client

Tag = TypeVar("Tag")

LOOPBACK = "127.0.0.1"
CONNECT_S = 10
WAIT_FOR_WORKERS_S = 120
TASKS_A_THREAD = 2
"""Enough in hand to keep workers busy, and few enough that a register is never all in memory."""


def work_through(
    tasks: Iterator[tuple[Tag, Task]], scheduler: str | None, workers: int
) -> Iterator[tuple[Tag, Outcome]]:
    """Yield each task's tag and outcome, as soon as it is ready. With no task, no cluster is started."""
    if scheduler is None and workers == 0:
        yield from ((tag, run_task(task)) for tag, task in tasks)
        return
    _require_dask()
    import distributed

    first = next(tasks, None)
    if first is None:
        return
    with ExitStack() as stack:
        client = _connect(scheduler, stack) if scheduler else _start(workers, stack)
        waiting = distributed.as_completed(loop=client.loop)
        tags: dict[distributed.Future, Tag] = {}
        supply = chain([first], tasks)

        def top_up() -> None:
            while len(tags) < TASKS_A_THREAD * max(sum(client.nthreads().values()), 1):
                tagged_task = next(supply, None)
                if tagged_task is None:
                    return
                tag, task = tagged_task
                future = client.submit(run_task, task, pure=False)
                tags[future] = tag
                waiting.add(future)

        try:
            top_up()
            for future in waiting:
                try:
                    # If the worker that holds a result dies now, dask plans the parcel again.
                    outcome = future.result()
                except distributed.KilledWorker:
                    outcome = Outcome(FAILED, "Every worker that planned it died. It may need more memory.")
                yield tags.pop(future), outcome
                future.release()
                top_up()
        except (distributed.CancelledError, distributed.comm.CommClosedError, TimeoutError):
            raise InputError("The scheduler was lost. Run the same command again to resume.") from None


def _require_dask() -> None:
    try:
        require("batch", "A batch with workers")
    except InputError as error:
        notice = error.notice
        remedy = f"Set `workers` to 0 to do without it, or install it. {notice.remedy}"
        raise InputError(notice.text, remedy, code=notice.code) from None


def _start(workers: int, stack: ExitStack) -> Client:
    """Start a dask cluster on this machine, which ends when `stack` closes, and return its client."""
    import dask
    from distributed import Client, LocalCluster

    # A compiled kernel holds the interpreter for as long as it runs, which dask would take for a hang.
    patience = {"distributed.scheduler.worker-ttl": None, "distributed.admin.tick.limit": "1h"}
    # Nobody watches this cluster, and with a worker on each core its monitoring takes their time.
    unwatched = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "10s",
        "distributed.worker.memory.monitor-interval": "10s",
        "distributed.scheduler.active-memory-manager.start": False,
    }
    stack.enter_context(dask.config.set(patience | unwatched))
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        # Dask serves health pages even with no dashboard: keep them on loopback, on any free port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        dashboard_address=None,
    )
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


def _connect(scheduler: str, stack: ExitStack) -> Client:
    """Return a client of a running scheduler, once it has workers with this version of the package."""
    from distributed import Client

    try:
        client = stack.enter_context(Client(scheduler, timeout=CONNECT_S, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {scheduler!r}.",
            "Give its address as tcp://HOST:PORT, or leave `scheduler` out to plan on this machine.",
        ) from error
    try:
        client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_S)
    except TimeoutError:
        raise InputError(
            f"The scheduler at {scheduler!r} has no workers. Start one with dask worker."
        ) from None
    ours = importlib.metadata.version("tamp-coverage")
    for worker, theirs in client.run(importlib.metadata.version, "tamp-coverage", on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):
            raise InputError(f"The worker {worker} does not have tamp-coverage {ours}. Install it there.")
    return client
