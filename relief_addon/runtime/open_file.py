"""The one owner of all that is remembered about the open file. Loading another file forgets it.

A module says what it remembers by a class that is built without arguments, and asks for the one instance with `state`.
So nothing about a file is a global of that module, and this one need not import it.
"""

from typing import Any, TypeVar

T = TypeVar("T")

_states: dict[type, Any] = {}


def state(kind: type[T]) -> T:
    if kind not in _states:
        _states[kind] = kind()
    found: T = _states[kind]
    return found


def forget() -> None:
    """A state that holds more than memory, such as a process, has a `close` method, which is called."""
    while _states:
        _, forgotten = _states.popitem()
        if hasattr(forgotten, "close"):
            forgotten.close()
