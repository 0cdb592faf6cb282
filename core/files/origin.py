"""What a set or an export was made from, which tells another model's work, and a source that has changed."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .documents import JsonValue

Warn = Callable[[str], object]


def digest_of_file(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def way_to(path: Path, folder: Path) -> str | None:
    """Relative, so that it holds when a whole project moves. Windows has no such way from one drive to another."""
    with suppress(ValueError):
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return None


@dataclass(frozen=True)
class Origin:
    file: Path | None = None
    objects: tuple[str, ...] = ()  # in that file. Empty for all of it
    digests: dict[Path, str] = field(default_factory=dict)  # of the files that were read, as they were then

    @classmethod
    def of_files(cls, file: Path, object_name: str | None, others: Iterable[str | Path] = ()) -> "Origin":
        paths = [Path(path).resolve() for path in (file, *others)]
        digests = {path: digest_of_file(path) for path in paths if os.path.isfile(path) and os.access(path, os.R_OK)}
        return cls(paths[0], (object_name,) if object_name else (), digests)

    @classmethod
    def parse(cls, entry: JsonValue, folder: Path) -> "Origin":
        def path(way: str) -> Path:
            return Path(os.path.normpath(folder.resolve() / way))

        file = None if entry["file"].value is None else path(entry["file"].text())
        digests = {path(way): entry["digests"][way].text() for way in entry["digests"].names()}
        return cls(file, tuple(name.text() for name in entry["objects"].items(0, 2**20)), digests)

    def described(self, folder: Path) -> dict[str, Any]:
        digests = {way: digest for path, digest in self.digests.items() if (way := way_to(path, folder))}
        return {"file": self.file and way_to(self.file, folder), "objects": list(self.objects), "digests": digests}

    def is_other_than(self, other: "Origin") -> bool:
        """As far as both tell."""
        if self.file and other.file and Path(os.path.realpath(self.file)) != Path(os.path.realpath(other.file)):
            return True
        return bool(self.objects and other.objects) and set(self.objects).isdisjoint(other.objects)

    def changed_file(self) -> Path | None:
        """One that is no longer there has not changed: sets are often passed on without their models."""
        for path, digest in self.digests.items():
            with suppress(OSError):
                if os.path.isfile(path) and digest_of_file(path) != digest:
                    return path
        return None

    def __str__(self) -> str:
        return " in ".join([*map(repr, self.objects[:1]), *([str(self.file)] if self.file else [])]) or "another model"
