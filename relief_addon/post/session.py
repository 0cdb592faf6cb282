"""A live view from start to end: its worker, its reference frames, and what it has to say."""

import time
from typing import Any

import bpy

from ...core.errors import ReliefError, reason
from ...core.geometry.vectors import Array
from ...core.post.camera import Camera
from ...core.post.live import LiveView
from .link import Link


class Session:
    """Of a scene as it is now."""

    def __init__(self, scene: Any, command: str = "") -> None:
        self.link, self._view, self._has_frames = Link(command), LiveView(), False
        path = self.link.folder / "sent.blend"
        try:
            bpy.data.libraries.write(str(path), {scene}, path_remap="ABSOLUTE")
            self.link.send_scene(scene.name, path)
        except (RuntimeError, OSError, ReliefError) as error:
            self.link.close()
            raise ReliefError(
                f"The scene cannot be sent ({reason(error)}). Free some disk space, or link its heavy parts."
            ) from None

    def tick(self) -> bool:
        """Never waits. Returns whether a frame has come."""
        pictures = self.link.poll()
        for picture in pictures:
            self._view.receive(picture)
            self._has_frames = True
        if self.link.is_idle and (wanted := self._view.wanted(time.monotonic(), self.link.latency)):
            self.link.ask(*wanted)
        return bool(pictures)

    def picture(self, camera: Camera) -> Array | None:
        self._view.look(camera, time.monotonic())
        return self._view.picture(camera)

    @property
    def status(self) -> str:
        """Empty while all is well."""
        if self.link.failure:
            return self.link.failure + " Showing its last frames." * self._has_frames
        if not self._has_frames:
            return "Waiting for the first frame"
        return f"The worker is slow: no frame for {self.link.waited:.0f} s" if self.link.waited else ""
