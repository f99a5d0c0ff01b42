"""Spread independent calls over the machine's cores.

The calls run in forked processes, which see all that this one holds and send back only their results. So a
call must not rely on another's side effects, and the results are then the same on any number of cores.
Forking is safe only in a program with no threads of others, so it is off until `tamp` turns it on.
"""

import gc
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

A = TypeVar("A")
B = TypeVar("B")

_MOST_HELPERS = 3
"""Each takes some memory, and few stages have work for more."""
_MOST_SHARES = 256
"""A share of the calls is named by one byte."""
_helpers = 0


def use_all_cores() -> None:
    global _helpers
    if sys.platform == "linux":
        _helpers = min(len(os.sched_getaffinity(0)) - 1, _MOST_HELPERS)


def in_parallel(calls: Sequence[Callable[[], A]], *, worth_it: bool = True) -> list[A]:
    """The calls' results. The first runs in this process, so what it leaves behind stays."""
    found: dict[int, A] = {}
    if worth_it and _helpers and len(calls) > 1:
        found = _shared_out(calls)
    # A call that failed elsewhere runs again here, so that the same error is raised as on one core.
    return [found[index] if index in found else call() for index, call in enumerate(calls)]


def both(here: Callable[[], A], beside: Callable[[], B], *, worth_it: bool = True) -> tuple[A, B]:
    results: list[Any] = in_parallel([here, beside], worth_it=worth_it)
    return results[0], results[1]


def _taken(calls: Sequence[Callable[[], A]], queue: int) -> Iterator[tuple[int, A]]:
    while share := os.read(queue, 1):
        for index in range(1 + share[0], len(calls), _MOST_SHARES):
            with suppress(Exception):
                yield index, calls[index]()


def _shared_out(calls: Sequence[Callable[[], A]]) -> dict[int, A]:
    queue, filler = os.pipe()
    os.write(filler, bytes(range(min(len(calls) - 1, _MOST_SHARES))))
    os.close(filler)
    helpers: list[tuple[int, int]] = []
    try:
        with suppress(OSError):  # no room for another process
            while len(helpers) < min(_helpers, len(calls) - 1):
                helpers.append(_helper(calls, queue))
        found = {0: calls[0](), **dict(_taken(calls, queue))}
        for _, answers in helpers:
            with open(answers, "rb", closefd=False) as file, suppress(EOFError, pickle.UnpicklingError):
                found |= pickle.load(file)
        return found
    finally:
        os.close(queue)
        for process, answers in helpers:
            os.close(answers)
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)


def _helper(calls: Sequence[Callable[[], A]], queue: int) -> tuple[int, int]:
    """A process that takes calls from the queue, and the pipe that it answers on."""
    global _helpers
    answers, mouth = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # about the threads of BLAS and the progress bar
        process = os.fork()
    if process:
        os.close(mouth)
        return process, answers
    try:
        _helpers = 0
        gc.disable()  # It would write to every object, and so copy all the memory.
        os.close(answers)
        with open(mouth, "wb") as file:
            pickle.dump(dict(_taken(calls, queue)), file, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)
