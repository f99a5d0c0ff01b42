"""How kernels are compiled, and their random numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a function again for each integer width and each literal that it is called with.
wide = cast(Callable[[Any], int], np.int64)

MODULUS = 2**31 - 1

# Reference counts on a tuple of arrays cost more than the work of a move, and double the compile time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # a read-only install with no home folder has nowhere to cache
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@inner
def draw(dice: np.ndarray) -> float:
    """A number strictly between 0 and 1, from the Lehmer generator whose state is `dice[0]`."""
    dice[0] = dice[0] * 48271 % MODULUS
    return dice[0] / MODULUS
