"""`relief export`."""

from argparse import Namespace
from collections.abc import Callable

from ..core.errors import ReliefError
from ..core.files.folders import check_writable
from ..core.progress import run
from ..core.settings import ExportSettings
from .console import Console


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    settings = ExportSettings(options.target, options.level, options.compact, options.max_pixels, options.far_views)
    if (options.target == "exr" and options.level) or (options.compact and options.target in ("exr", "mesh")):
        raise ReliefError(f"--level or --compact would have no effect on {options.target}. Leave it out.")
    if (options.target == "exr" and options.max_pixels) or (
        options.far_views != ExportSettings.far_views and options.target in ("exr", "mesh")
    ):
        raise ReliefError(f"--max-pixels or --far-views would have no effect on {options.target}. Leave it out.")
    check_writable(options.output)
    from ..core.files.set_folder import read_set

    relief = read_set(options.set)

    def command(console: Console) -> None:
        from ..relief_addon.files.exporting import export_relief

        console.say(run(export_relief(relief, settings, options.output), console.progress))

    return command
