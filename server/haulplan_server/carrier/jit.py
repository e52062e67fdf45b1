"""Compiles kernels with Numba, and keeps their types for the checker."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but infinities must survive.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
# Numba notices a change only in a kernel's own file, not in what the kernel calls or reads from the others.
_SOURCES = ("ascent", "cycles", "jit", "load_mixes", "paths", "penalties", "problem")
_EDITION = hashlib.sha256(b"".join(Path(__file__).with_stem(name).read_bytes() for name in _SOURCES)).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """A function that Python calls. It is cached on disk and releases the GIL."""
    function.__qualname__ += f"_{_EDITION}"
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH)(function))


def step(function: Function) -> Function:
    """Part of a kernel's inner loop. It cannot allocate, so passing it arrays costs no reference counting."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function))


def call(function: Function) -> Function:
    """As `step`, for a function too large to copy into every caller."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function))
