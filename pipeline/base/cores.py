"""Spread independent calls over the machine's cores.

The calls run in forked helper processes, which see all that this one holds and send back only their results.
So a call must not rely on another's side effects, and the results are then the same on any number of cores.
Forking is safe only in a program with no threads of others, so it is off until `tamp` turns it on.

The first call always runs in this process. The others are dealt into numbered shares, and the numbers are
written to a pipe, which serves as a queue. Each process reads one number at a time and runs that share. When
the queue is empty, each helper pickles its results into a pipe of its own and exits.
"""

import ctypes
import gc
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

A = TypeVar("A")
B = TypeVar("B")

_MOST_HELPERS = 3
"""Each helper takes some memory, and few stages have work for more."""
_MOST_SHARES = 256
"""A share's number is one byte in the queue."""
_PR_SET_PDEATHSIG = 1
"""The option of Linux's `prctl` that names a signal for a process to get when its parent dies."""

_helpers = 0
"""How many helpers this process may start."""


class _Helper(NamedTuple):
    pid: int
    results_pipe: int


def use_all_cores() -> None:
    """Let `in_parallel` start helpers from now on. This has an effect on Linux alone."""
    global _helpers
    if sys.platform == "linux":
        other_cores = len(os.sched_getaffinity(0)) - 1
        _helpers = min(other_cores, _MOST_HELPERS)


def in_parallel(calls: Sequence[Callable[[], A]], *, worth_it: bool = True) -> list[A]:
    """Run the calls and return their results in order.

    The first call runs in this process, so its side effects stay. With `worth_it` false, they all do.
    """
    results: dict[int, A] = {}
    if worth_it and _helpers and len(calls) > 1:
        results = _run_with_helpers(calls)
    # A call that failed runs again here, so that the same error is raised as on one core.
    return [results[index] if index in results else call() for index, call in enumerate(calls)]


def both(here: Callable[[], A], beside: Callable[[], B], *, worth_it: bool = True) -> tuple[A, B]:
    """Run `here` in this process and `beside` on another core, if there is one. Return both results."""
    results: list[Any] = in_parallel([here, beside], worth_it=worth_it)
    return results[0], results[1]


def _run_with_helpers(calls: Sequence[Callable[[], A]]) -> dict[int, A]:
    """Return the result of each call that succeeded, by the call's index."""
    queued_calls = len(calls) - 1
    queue = _filled_queue(min(queued_calls, _MOST_SHARES))
    helpers: list[_Helper] = []
    try:
        with suppress(OSError):  # The system may have no room for another process.
            for _ in range(min(_helpers, queued_calls)):
                helpers.append(_start_helper(calls, queue))
        results = {0: calls[0]()}
        results |= _work_through_queue(calls, queue)
        for helper in helpers:
            results |= _receive_results(helper)
        return results
    finally:
        os.close(queue)
        for helper in helpers:
            _stop_helper(helper)


def _filled_queue(shares: int) -> int:
    """Return the reading end of a pipe that holds the number of each share."""
    read_end, write_end = os.pipe()
    os.write(write_end, bytes(range(shares)))
    os.close(write_end)
    return read_end


def _work_through_queue(calls: Sequence[Callable[[], A]], queue: int) -> dict[int, A]:
    """Run shares of the calls until the queue is empty. A call that raises an error has no result."""
    results: dict[int, A] = {}
    while True:
        share = os.read(queue, 1)
        if not share:
            return results
        first_index = 1 + share[0]  # Call 0 is in no share.
        for index in range(first_index, len(calls), _MOST_SHARES):
            with suppress(Exception):
                results[index] = calls[index]()


def _start_helper(calls: Sequence[Callable[[], A]], queue: int) -> _Helper:
    """Fork a process that works through the queue, sends back its results and exits."""
    global _helpers
    parent_pid = os.getpid()
    read_end, write_end = os.pipe()
    # Python warns of a fork beside threads. Those here are only BLAS's and the progress bar's.
    with warnings.catch_warnings(action="ignore"):
        pid = os.fork()
    if pid != 0:
        os.close(write_end)
        return _Helper(pid, read_end)

    # From here on, this is the helper. It must never return into its parent's code.
    try:
        _die_with_parent(parent_pid)
        _helpers = 0
        gc.disable()  # A collection would write to every object, and so copy all the memory.
        os.close(read_end)
        with open(write_end, "wb") as pipe:
            pickle.dump(_work_through_queue(calls, queue), pipe, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)


def _die_with_parent(parent_pid: int) -> None:
    """Have the system kill this helper when its parent dies. A killed parent cannot stop it."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent_pid:  # The parent died before the request was made.
        os._exit(0)


def _receive_results(helper: _Helper) -> dict[int, Any]:
    """Wait for a helper's results. A helper that died has none."""
    with open(helper.results_pipe, "rb", closefd=False) as pipe:
        try:
            return pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            return {}


def _stop_helper(helper: _Helper) -> None:
    """Kill a helper if it still runs, and wait until it has ended.

    Where SIGCHLD is ignored, the system disposes of a child as soon as it ends. There is then nothing to wait
    for, and its id may have gone to another process, so only a child that is seen to run is killed.
    """
    os.close(helper.results_pipe)
    with suppress(ChildProcessError, ProcessLookupError):
        ended_pid, _ = os.waitpid(helper.pid, os.WNOHANG)
        if ended_pid == 0:
            os.kill(helper.pid, signal.SIGKILL)
            os.waitpid(helper.pid, 0)
