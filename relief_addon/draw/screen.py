"""Fill a viewport with a picture, or with nothing."""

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


@device.on_device
def _blank_shader() -> Any:
    info = device.screen_info()
    info.push_constant("VEC4", "blank")
    info.vertex_source("void main() { place = corner; gl_Position = vec4(corner * 2.0 - 1.0, 0.9999999, 1.0); }")
    info.fragment_source("void main() { out_color = blank; }")
    return gpu.shader.create_from_info(info)


def blank_out(color: Array) -> None:
    """Cover all that has been drawn, and its depth, with a linear colour."""
    shader = _blank_shader()
    shader.bind()
    shader.uniform_float("blank", (*color, 1))
    with device.drawing_state("NONE", "ALWAYS"):
        device.unit_square().draw(shader)
