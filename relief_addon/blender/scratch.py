"""Temporary Blender data, removed however the work ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import bpy

NAME = ".relief scratch"


class Scratch:
    def __init__(self) -> None:
        self._blocks: list[Any] = []

    def own(self, block: Any) -> Any:
        self._blocks.append(block)
        return block

    def remove(self, blocks: list[Any]) -> None:
        self._blocks = [block for block in self._blocks if block not in blocks]
        bpy.data.batch_remove(blocks)

    def clear(self) -> None:
        alive = []
        for block in self._blocks:
            with suppress(ReferenceError):  # loading a file has freed it already
                alive.append(block.original)
        self._blocks = []
        for scene in [block for block in alive if isinstance(block, bpy.types.Scene)]:
            alive.remove(scene)
            # This frees the renderer's copy of the scene, which would otherwise outlive it and point at freed memory.
            scene.render.use_persistent_data = False
            bpy.data.scenes.remove(scene)
        bpy.data.batch_remove(alive)


@contextmanager
def scratch_data() -> Iterator[Scratch]:
    scratch = Scratch()
    try:
        yield scratch
    finally:
        scratch.clear()


@contextmanager
def owning_results(scratch: Scratch) -> Iterator[None]:
    """The images that Blender adds for a first render are temporary too."""
    before = set(bpy.data.images)
    try:
        yield
    finally:
        for image in set(bpy.data.images) - before:
            if image.type in ("RENDER_RESULT", "COMPOSITING"):
                scratch.own(image)
