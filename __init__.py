"""Relief Textures: bake heavy meshes into relief-textured boxes.

Public are `register`, `unregister`, and what docs/reference.md lists. Every module below this one is private.
"""

__all__ = ["register", "unregister"]


def register() -> None:
    from . import _registration

    _registration.register()


def unregister() -> None:
    from . import _registration

    _registration.unregister()
