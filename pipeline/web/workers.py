"""Run each task in a process of its own, so that the page stays alive and cancelling frees the cores at once.

The processes run `pipeline.web.tasks`. Each does one task and ends.
"""

import asyncio
import json
import os
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from pathlib import Path

_POLL_S = 0.2
"""How often the server asks, while a task is silent, whether the page still waits for it."""
_CHUNK_BYTES = 2**20
_ENDED_FROM_OUTSIDE = "The planner was ended from outside, perhaps for lack of memory. Try a smaller site."


class Workers:
    """The worker processes. A spare one is started ahead, and has loaded its libraries when it is needed."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._spare: list[Process] = []
        self._running: set[Process] = set()

    async def start_spare(self) -> None:
        # -P keeps the user's current folder, which may hold anything, off the module path.
        command = [sys.executable, "-P", "-m", "pipeline.web.tasks", str(self._root)]
        worker = await asyncio.create_subprocess_exec(
            *command, stdin=PIPE, stdout=PIPE, start_new_session=True
        )
        self._spare.append(worker)

    async def stop(self) -> None:
        for worker in (*self._spare, *self._running):
            _kill(worker)
            await worker.wait()

    async def run(self, request: bytes, is_unwanted: Callable[[], Awaitable[bool]]) -> AsyncIterator[bytes]:
        """Give a request to a worker, and yield its output as it comes. Kill the worker if `is_unwanted`."""
        # One worker for this task, and one for the next.
        while len(self._spare) < 2:
            await self.start_spare()
        worker = self._spare.pop(0)
        self._running.add(worker)
        assert worker.stdin and worker.stdout
        try:
            worker.stdin.write(request)
            worker.stdin.close()
            while not worker.stdout.at_eof():
                if await is_unwanted():
                    return
                with suppress(TimeoutError):
                    yield await asyncio.wait_for(worker.stdout.read(_CHUNK_BYTES), _POLL_S)
            exit_code = await worker.wait()
            if exit_code != 0:
                yield b"\n" + json.dumps({"error": _ENDED_FROM_OUTSIDE}).encode() + b"\n"
        finally:
            self._running.discard(worker)
            _kill(worker)


def _kill(worker: Process) -> None:
    """End a worker at once, with the helper processes that it has forked."""
    if worker.returncode is not None:
        return
    with suppress(ProcessLookupError):
        if os.name == "posix":
            os.killpg(worker.pid, signal.SIGKILL)
        else:
            worker.kill()
