"""The decorators that compile kernels, which are the hot loops of the planner, with numba."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel that cannot raise on division need not count references to its arrays, which is much of its time.
_compiled = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk if there is anywhere to keep it."""
    try:
        return cast(Function, _compiled(cache=True)(function))
    except RuntimeError:  # The install is read-only, and the user has no home folder.
        return cast(Function, _compiled()(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return cast(Function, _compiled(inline="always")(function))
