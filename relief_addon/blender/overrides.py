"""Change some of Blender's settings for the length of one call."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def plain_values(struct: Any) -> dict[str, Any]:
    """All of a struct's own settings that can be written, but for pointers."""
    plain = [p for p in struct.bl_rna.properties if not p.is_readonly and p.type not in ("POINTER", "COLLECTION")]
    values = {prop.identifier: getattr(struct, prop.identifier) for prop in plain}
    return {
        name: value[:] if hasattr(value, "__len__") and not isinstance(value, set) else value
        for name, value in values.items()
    }


def assign(struct: Any, values: dict[str, Any]) -> None:
    """Twice, since one setting can limit or reset another."""
    for _ in range(2):
        for name, value in values.items():
            if getattr(struct, name) != value:
                with suppress(TypeError):  # not a choice until another has been set
                    setattr(struct, name, value)


@contextmanager
def overriding(struct: Any, **values: Any) -> Iterator[None]:
    before = {name: getattr(struct, name) for name in values}
    try:
        assign(struct, values)
        yield
    finally:
        assign(struct, before)


@contextmanager
def preserving(struct: Any) -> Iterator[None]:
    before = plain_values(struct)
    try:
        yield
    finally:
        assign(struct, before)
