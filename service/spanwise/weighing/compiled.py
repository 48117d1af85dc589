"""Compiles the few loops that NumPy cannot make fast."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Machine code that is made at the first call, and kept on disk where there is a place for it.

    Numba renews that copy only when the function's own file changes, so a compiled function must not
    call one, or use a constant, of another file.
    """
    options = {"nogil": True, "fastmath": {"reassoc", "contract", "arcp"}, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
