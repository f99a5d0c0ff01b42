"""A process for each task, so that the page stays alive, and so that cancelling frees the cores at once."""

import asyncio
import json
import os
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from pathlib import Path

_LOOK_UP_S = 0.2
"""How often a silent task looks whether the page still waits for it."""
_CHUNK_BYTES = 2**20


class Workers:
    """The next one is started ahead, and has loaded its libraries by the time that it is needed."""

    def __init__(self, root: Path) -> None:
        self._root, self._spare, self._running = root, list[Process](), set[Process]()

    async def start(self) -> None:
        # -P keeps the user's current folder, which may hold anything, off the module path.
        command = sys.executable, "-P", "-m", "pipeline.web.tasks", str(self._root)
        worker = await asyncio.create_subprocess_exec(
            *command, stdin=PIPE, stdout=PIPE, start_new_session=True
        )
        self._spare.append(worker)

    async def stop(self) -> None:
        for worker in (*self._spare, *self._running):
            _kill(worker)
            await worker.wait()

    async def run(self, request: bytes, is_unwanted: Callable[[], Awaitable[bool]]) -> AsyncIterator[bytes]:
        """Its lines of JSON, as they come."""
        while len(self._spare) < 2:
            await self.start()
        self._running.add(worker := self._spare.pop(0))
        assert worker.stdin and worker.stdout
        try:
            worker.stdin.write(request)
            worker.stdin.close()
            while not (worker.stdout.at_eof() or await is_unwanted()):
                with suppress(TimeoutError):
                    yield await asyncio.wait_for(worker.stdout.read(_CHUNK_BYTES), _LOOK_UP_S)
            if worker.stdout.at_eof() and await worker.wait():
                error = "The planner was ended from outside, perhaps for lack of memory. Try a smaller site."
                yield b"\n" + json.dumps({"error": error}).encode() + b"\n"
        finally:
            self._running.discard(worker)
            _kill(worker)


def _kill(worker: Process) -> None:
    """With the helpers that it has forked."""
    if worker.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(worker.pid, signal.SIGKILL) if os.name == "posix" else worker.kill()
