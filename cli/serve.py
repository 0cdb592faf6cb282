"""`relief serve`."""

import sys
from argparse import Namespace
from collections.abc import Callable

from .console import Console


def prepare(_options: Namespace) -> Callable[[Console], None]:
    def command(console: Console) -> None:
        from ..relief_addon.post.worker import serve

        serve(sys.stdin.buffer, console.binary_output)

    return command
