"""`relief batch`. Only its workers start Blender, so a run with nothing to do ends at once."""

from argparse import Namespace
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

from ..core.batch.results import Result
from ..core.batch.sheet import FILES, tally
from ..core.batch.tasks import Orders, Task, tasks_in
from ..core.errors import ReliefError
from ..core.progress import run
from ..core.settings import ExportSettings
from ..relief_addon.batch.cluster import run_on_cluster
from ..relief_addon.batch.pool import default_jobs, run_here
from ..relief_addon.batch.whole import Runner, Tick, run_batch
from ..relief_addon.runtime.system import STARTING, require
from .bake import settings_from
from .console import Console

_EXPORT_OPTIONS = ("compact", "max_pixels", "far_views", "video_memory")


def prepare(options: Namespace) -> Callable[[Console], None]:
    export = ExportSettings(**{name: vars(options)[name] for name in _EXPORT_OPTIONS})
    targets = tuple(sorted({replace(export, target=target).target for target in options.target}))
    orders = Orders(settings_from(options), targets, export, options.max_memory, options.view_distance)
    tasks = tasks_in(options.folder, options.output, orders)

    def here(waiting: list[Task]) -> Generator[Tick, None, None]:
        require(STARTING)
        return run_here(waiting, options.jobs or default_jobs(), options.timeout)

    runner: Runner = here
    if options.scheduler:
        runner = partial(run_on_cluster, address=options.scheduler, timeout=options.timeout)

    def command(console: Console) -> None:
        def tell(result: Result) -> None:
            for message in result.messages:
                (console.fail if result.status == "failed" else console.warn)(f"{result.task.name}: {message}")

        results = run(run_batch(tasks, runner, tell), console.progress)
        summary = f"{tally(results)}: {options.output / FILES[0]}"
        if any(result.status == "failed" for result in results):
            raise ReliefError(summary)
        console.say(summary)

    return command
