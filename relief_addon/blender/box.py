"""Telling a proxy's mesh by its shape. Light to import."""

from typing import Any

from mathutils import Matrix

_CORNERS = (0, 4, 2, 1)  # the least, and its neighbours along each axis


def is_box(mesh: Any) -> bool:
    """Whether it has a proxy's eight corners. As the viewport has it, a ninth vertex ends its only edge."""
    return bool(len(mesh.vertices) == 8 + (len(mesh.edges) == 1))


def box_of(proxy: Any) -> Any:
    """From the unit cube to the proxy's own space, if it is a box. Apply Transform and Set Origin change this."""
    if not is_box(proxy.data):
        return None
    origin, *ends = (proxy.data.vertices[k].co for k in _CORNERS)
    return Matrix([*((*(end - origin), 0) for end in ends), (*origin, 1)]).transposed()
