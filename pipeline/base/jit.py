"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk if there is anywhere to keep it."""
    try:
        return cast(Function, numba.njit(cache=True)(function))
    except RuntimeError:  # a read-only install, for a user with no home folder
        return cast(Function, numba.njit(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return cast(Function, numba.njit(inline="always")(function))
