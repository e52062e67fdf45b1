"""Compiles kernels with Numba, and keeps their types for the checker."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but infinities must survive.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """A function that Python calls. It is cached on disk and releases the GIL."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH)(function))


def step(function: Function) -> Function:
    """Part of a kernel's inner loop. It cannot allocate, so passing it arrays costs no reference counting."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function))


def call(function: Function) -> Function:
    """As `step`, for a function too large to copy into every caller."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function))
