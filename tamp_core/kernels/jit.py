"""How kernels are compiled, and their random numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each integer width and each literal that it is called with.
wide = cast(Callable[[Any], int], np.int64)

# Reference counts on a tuple of arrays cost more than the work of a move, and double the compile time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_UNWRAPPED: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # a read-only install with no home folder has nowhere to cache
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(Function, numba.njit(**_UNWRAPPED)(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers: passing tuples of arrays would cost more than its work."""
    return cast(Function, numba.njit(forceinline=True, **_UNWRAPPED)(function))


@inlined
def row(start: np.ndarray, v: int) -> range:
    """The edges of a vertex. Unsigned indices spare every look-up the test for counting from the end."""
    return range(np.uint64(start[v]), np.uint64(start[v + 1]))


@inlined
def draw(dice: np.ndarray) -> float:
    """A number strictly between 0 and 1, from the congruential generator whose state is `dice[0]`."""
    dice[0] = dice[0] * 0x5851F42D4C957F2D + 0x14057B7EF767814F
    return ((dice[0] >> 32) + 2**31 + 0.5) * 2.0**-32
