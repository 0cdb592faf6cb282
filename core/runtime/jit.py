"""Numba decorators, with the options that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from . import cache

F = TypeVar("F", bound=Callable[..., Any])
# Casts for use in kernels, where a number keeps the width that it is given but is annotated as a plain float or int.
f32, f64 = cast(Callable[[Any], float], np.float32), cast(Callable[[Any], float], np.float64)
i64, u64 = cast(Callable[[Any], int], np.int64), cast(Callable[[Any], int], np.uint64)

# No reassociation: neighbouring cells must compute a shared edge to the same bits, or pinholes open along it.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}}


def _cached(function: F, **options: Any) -> F:
    # The folder is read when a function is decorated. Other add-ons share Numba, so it is put back.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache.folder())
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no folder can be written
        return cast(F, numba.njit(**_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = before


def kernel(function: F) -> F:
    """An entry point, cached on disk."""
    return _cached(function)


def parallel_kernel(function: F) -> F:
    """An entry point whose `prange` loops run on all cores. Serial under bounds checks, which threads would swallow."""
    only_prange = dict.fromkeys(("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil"), False)
    return _cached(function, parallel=False if numba.config.BOUNDSCHECK else only_prange)


def routine(function: F) -> F:
    """Called from kernels. Compiled without Numba's runtime, so it counts no references and cannot allocate."""
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """A small routine that is always inlined."""
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
