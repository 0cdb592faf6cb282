"""`relief view`."""

import os
import sys
import tempfile
import webbrowser
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from ..core.errors import ReliefError
from ..core.export.record import RECORD
from ..core.export.scatter_files import MANIFESTS
from ..core.export.threejs import MANIFEST
from ..core.export.viewer import FILE, page_of_export, page_of_scatter, require_three
from ..core.files.folders import Output
from ..core.files.set_folder import SourceFile, read_set, read_source
from ..core.progress import run
from ..core.settings import ExportSettings
from .blender import import_blender
from .console import Console
from .export import export_settings, of_set


def _has_screen() -> bool:
    """Without one, Python would start a text browser."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def _of_set(options: Namespace, output: Output) -> Callable[[Console], None]:
    relief = read_set(options.set)
    source = SourceFile(options.model, options.object) if options.model else read_source(options.set)

    def command(console: Console) -> None:
        bpy = import_blender()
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

    return command


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    require_three()
    settings, folder = export_settings(options), options.set if options.set.is_dir() else options.set.parent
    pages = {MANIFESTS["threejs"]: page_of_scatter, MANIFEST: page_of_export}
    is_named, has_options = options.set.name in pages, settings != ExportSettings()
    is_set = not is_named and any(path.name.lower() == "relief.json" for path in folder.glob("*"))
    present = [name for name in ([options.set.name] if is_named else pages) if (folder / name).is_file()]
    is_export = not is_set and bool(present)
    if not (is_set or is_export) and (folder / RECORD).is_file():
        raise ReliefError(f"{folder} holds no export for three.js. Export for that too, or view a set.")
    if is_export and has_options:
        raise ReliefError(f"{folder} is exported already. Leave out the export's options, or give its set.")
    if options.model and (is_export or has_options):
        raise ReliefError("An export has no wipe. Leave out --model, or view a set without the export's options.")
    if not is_export:
        read_source(options.set)  # which refuses what is no set
    output = Output(options.output or folder, [FILE])
    with_wipe = None if is_export or has_options else _of_set(options, output)

    def command(console: Console) -> None:
        if with_wipe:
            with_wipe(console)
        elif is_export:
            output.write(FILE, pages[present[0]](folder))
        else:
            with tempfile.TemporaryDirectory(prefix="relief-") as scratch:
                of_set(options.set, settings, Path(scratch))(console)
                output.write(FILE, page_of_export(Path(scratch)))
        console.say(f"Wrote {output.folder / FILE}")
        if options.open and _has_screen():
            webbrowser.open((output.folder / FILE).absolute().as_uri())

    return command
