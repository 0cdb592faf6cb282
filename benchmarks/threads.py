"""What a second thread gains."""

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


def thread_speedups(action: Callable[[], object], rounds: int) -> Figures:
    """The time on one thread over that on two."""
    one, two = seconds(partial(_on_threads, action, 1), partial(_on_threads, action, 2), rounds=rounds)
    return {"thread_speedup": one / two}
