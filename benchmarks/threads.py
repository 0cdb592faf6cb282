"""What a second thread gains."""

import os
import statistics
from collections.abc import Callable
from functools import partial

import numba

from .common import Figures, seconds


def _on_threads(action: Callable[[], object], count: int) -> None:
    before = numba.get_num_threads()
    numba.set_num_threads(min(count, before))
    try:
        action()
    finally:
        numba.set_num_threads(before)


def _on_core(action: Callable[[], object], core: int) -> None:
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        _on_threads(action, 1)
    finally:
        os.sched_setaffinity(0, before)


def thread_speedups(action: Callable[[], object], rounds: int) -> Figures:
    """The time on one thread over that on two.

    The cores of a shared host can differ by a quarter for minutes, so `thread_speedup` also tells on which of them the
    one thread happened to run. `thread_speedup_mean_core` compares with their mean speed, where the system allows it.
    """
    cores = sorted(os.sched_getaffinity(0))[:2] if hasattr(os, "sched_getaffinity") else []
    one, two, *on_each = seconds(
        partial(_on_threads, action, 1),
        partial(_on_threads, action, 2),
        *(partial(_on_core, action, core) for core in cores),
        rounds=rounds,
    )
    against_mean = {"thread_speedup_mean_core": statistics.harmonic_mean(on_each) / two} if on_each else {}
    return {"thread_speedup": one / two, **against_mean}
