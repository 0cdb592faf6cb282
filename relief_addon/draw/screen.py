"""Fill a viewport with a picture."""

from typing import Any

import gpu

from ...core.geometry.vectors import Array
from . import device


@device.on_device
def _shader() -> Any:
    info = device.screen_info()
    info.sampler(0, "FLOAT_2D", "picture")
    info.fragment_source(device.source("live.frag"))
    return gpu.shader.create_from_info(info)


def fill_with(picture: Array) -> None:
    shader, texture = _shader(), device.upload(picture)
    shader.bind()
    shader.uniform_sampler("picture", texture)
    with device.drawing_state("NONE", "NONE"):
        device.unit_square().draw(shader)
