"""Long jobs are generators that yield progress, so that a caller can show it, and cancel by closing them."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Progress(NamedTuple):
    fraction: float
    label: str


Job = Generator[Progress, None, T]


def run(job: Job[T], show: Callable[[Progress], None] | None = None) -> T:
    """Run a job to its end. Its clean-up runs even if `show` raises."""
    with closing(job):
        while True:
            try:
                progress = next(job)
            except StopIteration as done:
                result: T = done.value
                return result
            if show:
                show(progress)


def part(job: Job[T], start: float, end: float) -> Job[T]:
    """The same job, reporting as the stretch from `start` to `end` of a longer one."""
    with closing(job):
        while True:
            try:
                fraction, label = next(job)
            except StopIteration as done:
                result: T = done.value
                return result
            yield Progress(start + fraction * (end - start), label)
