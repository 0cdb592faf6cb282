"""Telling a proxy's mesh by its shape. Light to import."""

from typing import Any


def is_box(mesh: Any) -> bool:
    """Whether it has a proxy's eight corners. As the viewport has it, a ninth vertex ends its only edge."""
    return bool(len(mesh.vertices) == 8 + (len(mesh.edges) == 1))
