"""Numba decorators, with the options that all kernels share."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import InTreeCacheLocator
from numba.extending import intrinsic

from . import cache

F = TypeVar("F", bound=Callable[..., Any])
# Casts for use in kernels, where a number keeps the width that it is given but is annotated as a plain float or int.
f32, f64 = cast(Callable[[Any], float], np.float32), cast(Callable[[Any], float], np.float64)
i32, i64, u64 = (cast(Callable[[Any], int], kind) for kind in (np.int32, np.int64, np.uint64))

# No reassociation: neighbouring cells must compute a shared edge to the same bits, or pinholes open along it.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}}


class _Locator(InTreeCacheLocator):
    """Numba's own adds 40 letters to each path, of the 260 that Windows allows, and probes it with `tempfile`."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        self._cache_path = str(cache.folder().absolute() / Path(file).parent.name)

    def get_source_stamp(self) -> str:
        """The folder is named after the kernels' text, so a file's date and place do not matter."""
        return cache.folder().name

    def ensure_cache_path(self) -> None:
        os.makedirs(self._cache_path, exist_ok=True)
        Path(self._cache_path, "writable").write_bytes(b"")


def _cached(function: F, **options: Any) -> F:
    # The setting is read when a function is decorated. Other add-ons share Numba, so it is put back.
    before, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, f"{__name__}._Locator"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # the folder cannot be written
        return cast(F, numba.njit(**_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = before


def kernel(function: F) -> F:
    """An entry point, cached on disk."""
    return _cached(function)


def parallel_kernel(function: F) -> F:
    """An entry point whose `prange` loops run on all cores. Serial under bounds checks, which threads would swallow."""
    unwanted = "comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"
    only_prange = dict.fromkeys(unwanted, False)
    return _cached(function, parallel=False if numba.config.BOUNDSCHECK else only_prange)


def routine(function: F) -> F:
    """Called from kernels. Compiled without Numba's runtime, so it cannot allocate, or return an array to one."""
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """A small routine that is always inlined."""
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


@intrinsic
def take_number(_context: Any, counter: Any) -> Any:
    """Add one to an array's first number, and give what it held. No two threads get the same."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", address, context.get_constant(counter.dtype, 1), "monotonic")

    return counter.dtype(counter), emit
