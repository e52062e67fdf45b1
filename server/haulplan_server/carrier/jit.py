"""Compiles kernels with Numba, and keeps their types for the checker."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinities must survive. So must the order of a sum, or a kernel just compiled and its cached copy could differ.
_FAST_MATH = {"contract", "arcp", "nsz"}
_INNER = {"_nrt": False, "no_cpython_wrapper": True}
# Numba notices a change only in a kernel's own file, not in what the kernel calls or reads from the others.
_SOURCES = ("jit.py", "load_hull.py", "problem.py", "lagrangian/*.py", "local_search/*.py")
_FILES = [file for pattern in _SOURCES for file in sorted(Path(__file__).parent.glob(pattern))]
_EDITION = hashlib.sha256(b"".join(file.read_bytes() for file in _FILES)).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """A function that Python calls. It is cached on disk and releases the GIL."""
    function.__qualname__ += f"_{_EDITION}"
    return _compile(function, cache=True, nogil=True)


def call(function: Function) -> Function:
    """Part of a kernel's inner loop. It cannot allocate, so passing it arrays costs no reference counting."""
    return _compile(function, **_INNER)


def step(function: Function) -> Function:
    """As `call`, for a function small enough to copy into every caller."""
    return _compile(function, forceinline=True, **_INNER)


def reduction(function: Function) -> Function:
    """As `step`, for a long sum whose terms may be taken several at a time."""
    return _compile(function, forceinline=True, fastmath=_FAST_MATH | {"reassoc"}, **_INNER)


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**{"error_model": "numpy", "fastmath": _FAST_MATH, **options})(function))
