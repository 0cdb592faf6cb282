"""Run a command, and turn each way of ending into an exit status."""

import importlib
import signal
import sys
from typing import NoReturn

from ..core.errors import ReliefError
from ..core.runtime import cache
from ..core.runtime.launch import exit_at_once
from .blender import import_blender
from .console import open_console
from .parser import build_parser

_START_BLENDER_THEMSELVES = ("batch", "export", "view")  # commands, and only if they need it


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
            signal.signal(signal.SIGINT, signal.default_int_handler)  # within Blender, that has installed its own
            if options.command not in _START_BLENDER_THEMSELVES:
                import_blender()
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
    exit_at_once(status)
