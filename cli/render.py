"""`relief render`."""

import io
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from ..core.files.folders import Output
from ..core.files.images import encode_png
from ..core.files.views_file import read_views
from ..core.progress import Progress
from ..core.views import turntable
from .console import Console


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    views = read_views(options.views) if options.views else None
    from ..core.files.set_folder import read_set

    relief = read_set(options.set)
    views = views or turntable(*relief.bounds)
    suffixes = (".png", ".npz") if options.arrays else (".png",)
    output = Output(options.output, [f"{number:04}{suffix}" for number in range(len(views)) for suffix in suffixes])

    def command(console: Console) -> None:
        from ..relief_addon.draw.offscreen import drawer, render_arrays, render_picture
        from ..relief_addon.draw.uniforms import frame_for

        draw = drawer(relief, options.method, options.level)
        for number, view in enumerate(views):
            console.progress(Progress(number / len(views), f"Drawing {len(views)} views"))
            frame = frame_for(view, relief)
            output.write(f"{number:04}.png", encode_png(render_picture(draw, frame)))
            if options.arrays:
                file = io.BytesIO()
                np.savez(file, **render_arrays(draw, frame)._asdict())
                output.write(f"{number:04}.npz", file.getvalue())
        console.say(f"Drew {len(views)} views into {options.output}")

    return command
