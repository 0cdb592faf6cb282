"""`relief render`."""

import io
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from ..core.files.folders import Output
from ..core.files.images import encode_png
from ..core.files.views_file import read_views
from ..core.geometry.views import stereo_pair
from ..core.progress import Progress
from .console import Console


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    views = read_views(options.views) if options.views else None
    from ..core.files.set_folder import read_set
    from ..core.kinds.table import kind_of

    relief = read_set(options.set)
    shots = {f"{number:04}": view for number, view in enumerate(views or kind_of(relief).turntable(relief))}
    if options.stereo:
        pairs = {name: stereo_pair(view, options.eye_distance) for name, view in shots.items()}
        shots = {f"{name}_{side}": view for name, pair in pairs.items() for side, view in zip("LR", pair, strict=True)}
    suffixes = (".png", ".npz") if options.arrays else (".png",)
    output = Output(options.output, [name + suffix for name in shots for suffix in suffixes])

    def command(console: Console) -> None:
        from ..relief_addon.draw.offscreen import drawer, render_arrays, render_picture
        from ..relief_addon.draw.uniforms import frame_for

        draw = drawer(relief, options.method, options.level)
        for number, (name, view) in enumerate(shots.items()):
            console.progress(Progress(number / len(shots), f"Drawing {len(shots)} views"))
            frame = frame_for(view, relief)
            output.write(f"{name}.png", encode_png(render_picture(draw, frame)))
            if options.arrays:
                file = io.BytesIO()
                np.savez(file, **render_arrays(draw, frame)._asdict())
                output.write(f"{name}.npz", file.getvalue())
        console.say(f"Drew {len(shots)} views into {options.output}")

    return command
