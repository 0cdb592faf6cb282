"""`relief view`."""

import os
import sys
import webbrowser
from argparse import Namespace
from collections.abc import Callable

from ..core.errors import ReliefError
from ..core.export.viewer import FILE, require_three
from ..core.files.folders import Output
from ..core.files.set_folder import SourceFile, read_set, read_source
from ..core.progress import run
from .console import Console


def _has_screen() -> bool:
    """Without one, Python would start a text browser."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    require_three()
    relief = read_set(options.set)
    source = SourceFile(options.model, options.object) if options.model else read_source(options.set)
    output = Output(options.output or (options.set if options.set.is_dir() else options.set.parent), [FILE])

    def command(console: Console) -> None:
        import bpy

        from ..relief_addon.files.exporting import write_viewer
        from ..relief_addon.files.models import open_model

        try:
            objects = open_model(*source).objects if source else []
        except ReliefError as error:
            if options.model:
                raise
            objects = []
            console.warn(f"The viewer has no mesh to wipe against. {error}")
        for warning in run(write_viewer(bpy.context, objects, relief, output), console.progress):
            console.warn(warning)
        console.say(f"Wrote {output.folder / FILE}")
        if options.open and _has_screen():
            webbrowser.open((output.folder / FILE).absolute().as_uri())

    return command
