"""How kernels are compiled. `threads` spreads them over cores, and `simd` gives them vectors."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from rankfill.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    return _cached(function)


def hot_kernel(function: Function) -> Function:
    """A kernel that allocates nothing. With no reference counts it compiles and runs faster."""
    return _cached(function, _nrt=False)


def inner(function: Function) -> Function:
    """A part of kernels. It allocates nothing, and Python cannot call it."""
    return cast(Function, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def _cached(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher._cache = KernelCache(function, compiled_by=Path(__file__))
    return cast(Function, dispatcher)
