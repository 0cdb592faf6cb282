"""`relief inbetween`."""

from argparse import Namespace
from collections.abc import Callable

from ..core.errors import ReliefError
from ..core.files.folders import check_writable
from ..core.post.schedule import WarpSettings
from ..core.progress import Progress, run
from .console import Console


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    settings = WarpSettings(options.every, options.max_holes, options.oversampling)
    if options.scene.suffix.lower() != ".blend":
        raise ReliefError(f"{options.scene.name} is not a .blend. Import it into a scene with a camera, and save that.")
    check_writable(options.output)

    def command(console: Console) -> None:
        import bpy

        from ..relief_addon.files.models import open_file
        from ..relief_addon.post.animation import render_animation

        warnings: list[str] = []

        def show(progress: Progress) -> None:
            while warnings:
                console.warn(warnings.pop(0))
            console.progress(progress)

        open_file(options.scene)
        summary = run(render_animation(bpy.context.scene, settings, options.output, warnings), show)
        console.say(f"{summary}: {options.output}")

    return command
