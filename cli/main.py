"""Parse the command line, and turn each way of ending into an exit status."""

import argparse
import importlib
import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from ..core import cache
from ..core.errors import ReliefError, reason
from ..core.settings import AUTO_LAYERS, CHANNELS, METHODS, ORIENTATIONS, preset_names
from ..relief_addon.system import STARTING, require
from .console import open_console


def _layers(text: str) -> int:
    if text.lower() == "auto":
        return AUTO_LAYERS
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError("must be auto, or a number from 1")
    return int(text)


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip().lower() for name in text.split(",") if name.strip())


def _add_bake_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("--preset", metavar="NAME", help=f"start from one of: {', '.join(preset_names())}")
    command.add_argument("--resolution", type=int, metavar="N", help="texels along the longest edge (512)")
    command.add_argument("--layers", type=_layers, metavar="N|auto", help="depth layers for each face (auto)")
    command.add_argument("--samples", type=int, metavar="N", help="material samples for each texel, 1 to 4 (4)")
    command.add_argument("--orientation", choices=ORIENTATIONS, help="the axes of the box (object)")
    command.add_argument("--channels", type=_names, metavar="A,B", help=f"also bake any of: {', '.join(CHANNELS)}")
    command.add_argument("--max-memory", type=float, metavar="MB", help="choose resolution and layers to fit in this")
    command.add_argument("--view-distance", type=float, metavar="UNITS", help="choose them to look right from this far")


def _add_model(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", type=Path, metavar="MODEL", help=".blend, .glb, .gltf, .obj, .fbx, .ply, .stl or USD")
    command.add_argument("--object", metavar="NAME", help="only this object and its children")
    _add_bake_options(command)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("relief", description="Bake models into relief textures, and draw them.")
    commands = parser.add_subparsers(dest="command", required=True)

    def add(name: str, summary: str, output: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("-o", "--output", type=Path, required=True, metavar=output, help="the folder to write")
        command.add_argument("--verbose", action="store_true", help="show Blender's own log")
        return command

    _add_model(add("bake", "Bake a model into a relief set.", "SET_DIR"))

    compare = add("compare", "Measure a relief against its model, and write a report.", "DIR")
    _add_model(compare)
    compare.add_argument("set", type=Path, nargs="?", metavar="SET_DIR", help="without one, the model is baked first")
    compare.add_argument("--method", choices=METHODS, default="auto")

    render = add("render", "Draw a relief set as the viewport does.", "DIR")
    render.add_argument("set", type=Path, metavar="SET_DIR")
    render.add_argument("--views", type=Path, metavar="FILE", help="a JSON list of cameras (a turntable)")
    render.add_argument("--method", choices=METHODS, default="auto", help="for one object, auto is prewarp")
    render.add_argument("--level", type=int, metavar="N", help="pin a level of the pyramid (by size on screen)")
    render.add_argument("--arrays", action="store_true", help="also write colour, distance and normal as .npz")
    return parser


def _import_blender() -> None:
    try:
        importlib.import_module("bpy")
    except ImportError as error:
        require(STARTING)
        raise ReliefError(f"Blender's module does not load ({reason(error)}). Run: pip install bpy") from None


def run(arguments: list[str]) -> int:
    """0 done, 1 failed or refused, 2 wrong usage."""
    try:
        options = build_parser().parse_args(arguments)
    except SystemExit as usage:
        return int(usage.code or 0)
    is_first_run = not cache.folder().exists()
    with open_console(options.verbose) as console:
        try:
            command = importlib.import_module(f".{options.command}", __package__).prepare(options)
            _import_blender()
            signal.signal(signal.SIGINT, signal.default_int_handler)  # Blender installs its own
            if is_first_run:
                console.say("Kernels compile as they are first needed, which adds about a minute to this run.")
            command(console)
        except ReliefError as error:
            console.fail(str(error))
        except MemoryError:
            console.fail("There is not enough memory. Lower the resolution, or close other programs.")
        except KeyboardInterrupt:
            console.fail("Cancelled.")
        else:
            return 0
    return 1


def main() -> NoReturn:
    status = run(sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # the bpy module can hang or crash while it shuts down, after all is written
