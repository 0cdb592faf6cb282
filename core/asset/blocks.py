"""Block compression of an image's mipmaps, on all cores."""

import subprocess
from contextlib import ExitStack, suppress
from dataclasses import replace
from tempfile import TemporaryFile
from typing import IO, NamedTuple

import numpy as np
from numba import get_num_threads
from PIL import Image

from ..far.plan import BLOCK
from ..geometry.vectors import Array
from ..progress import Job, Progress, part
from ..runtime import processes
from . import derived
from .encoder import SIDE, encoded
from .model import FarLevels

_LABEL = "Compressing textures"
_ALONG = SIDE // BLOCK  # blocks along a side of a square, which is compressed between two reports of progress
_LEAST_SHARE = 8  # squares. For fewer, starting a helper costs about as much as it saves


class _Helper(NamedTuple):
    """The encoder holds Python's lock, so only another process can run it on another core."""

    process: processes.Process
    answer: IO[bytes]


def _started(rows: Array, family: str, stack: ExitStack) -> _Helper | None:
    with suppress(OSError), TemporaryFile() as task:
        task.write(rows.tobytes())
        task.seek(0)
        answer = stack.enter_context(TemporaryFile())  # noqa: SIM115
        streams = {"stdin": task, "stdout": answer, "stderr": subprocess.DEVNULL}
        process = processes.start_python("core.asset.encoder", "main", family, **streams)
        stack.callback(processes.stop, process)
        return _Helper(process, answer)
    return None


def _share_encoded(rows: Array, family: str, helper: _Helper | None) -> Job[bytes]:
    """What a helper has failed to do is done here."""
    while helper and helper.process.poll() is None:
        yield Progress(0, _LABEL)
        with suppress(subprocess.TimeoutExpired):
            helper.process.wait(0.02)
    if helper and helper.process.returncode == 0:
        helper.answer.seek(0)
        return helper.answer.read()
    squares = []
    for top in range(0, len(rows), _ALONG):
        yield Progress(top / len(rows), _LABEL)
        squares.append(encoded(rows[top : top + _ALONG].tobytes(), family))
    return b"".join(squares)


def _encoded(blocks: Array, family: str) -> Job[Array]:
    """From rows of pixels as one item each, (n, BLOCK), to the 16 bytes of each block."""
    padded = np.concatenate([blocks, np.zeros((-len(blocks) % _ALONG, BLOCK), blocks.dtype)])
    rows = padded.reshape(-1, _ALONG, BLOCK).swapaxes(1, 2)
    squares = -(-len(rows) // _ALONG)
    shares = min(max(squares // _LEAST_SHARE, 1), get_num_threads())
    own, *others = np.split(rows, np.arange(1, shares) * squares // shares * _ALONG)
    with ExitStack() as stack:
        helpers = [_started(share, family, stack) for share in others]
        made = [(yield from _share_encoded(own, family, None))]
        for share, helper in zip(others, helpers, strict=True):
            made.append((yield from part(_share_encoded(share, family, helper), 1, 1)))
    return np.frombuffer(b"".join(made), "V16")


def _blocks_of(image: Array) -> Array:
    whole = np.pad(image, [(0, -side % BLOCK) for side in image.shape[:2]] + [(0, 0)], "edge")
    rows = np.ascontiguousarray(whole).reshape(len(whole) // BLOCK, BLOCK, -1).view(f"V{4 * BLOCK}")
    return rows.swapaxes(1, 2).reshape(-1, BLOCK)


def _distinct(blocks: Array) -> tuple[Array, Array]:
    """Those to compress, and each block's place among them. Around an outline, half of all blocks are of one colour."""
    pixels = blocks.view(np.uint32)
    colors, is_plain = pixels[:, 0], (pixels == pixels[:, :1]).all(1)
    plain, others, places = np.flatnonzero(is_plain), np.flatnonzero(~is_plain), np.empty(len(blocks), np.intp)
    _, firsts, places[plain] = np.unique(colors[plain], return_index=True, return_inverse=True)
    places[others] = len(firsts) + np.arange(len(others))
    return blocks.take(np.append(plain[firsts], others), 0), places


def compressed(mipmaps: list[Array], family: str) -> Job[list[bytes]]:
    """The blocks of each mipmap, row by row."""
    key = derived.key_of(family, *mipmaps)
    if not (kept := derived.look_up(key)):
        each = list(map(_blocks_of, mipmaps))
        blocks, places = _distinct(np.concatenate(each))
        made = yield from _encoded(blocks, family)
        parts = np.split(made[places], np.cumsum(list(map(len, each[:-1])), dtype=int))
        kept = derived.keep(key, {str(number): data.view(np.uint8) for number, data in enumerate(parts)})
    return [kept[str(number)].tobytes() for number in range(len(mipmaps))]


def _decoded(data: bytes, height: int, width: int) -> Array:
    return np.asarray(Image.frombytes("RGBA", (width, height), data, "bcn", 7))


def as_drawn(levels: FarLevels) -> Job[FarLevels]:
    """With what a desktop's GPU reads of their pictures."""
    mipmaps = {}
    for done, (name, chain) in enumerate(levels.mipmaps.items()):
        blocks = yield from part(compressed(chain, "bc7"), done / len(levels.mipmaps), (done + 1) / len(levels.mipmaps))
        mipmaps[name] = [_decoded(data, *image.shape[:2]) for image, data in zip(chain, blocks, strict=True)]
    return replace(levels, mipmaps=mipmaps)
