"""Find a file that a model names, as it was written on another system."""

import os
import unicodedata
from contextlib import suppress
from pathlib import Path


def _folded(name: str) -> str:
    with suppress(UnicodeError):  # bytes that were not UTF-8 are most likely Windows'
        name = name if name.isprintable() else name.encode(errors="surrogateescape").decode("cp1252")
    return unicodedata.normalize("NFC", name).casefold()


def find(name: str, folder: Path | None = None) -> Path | None:
    """The file, if need be with other slashes or letter case. `name` may be relative to `folder`."""
    wanted = Path(os.path.abspath((folder or Path()) / name.replace("\\", "/")))
    found = Path(wanted.anchor)
    with suppress(OSError, ValueError, StopIteration):
        for part in wanted.parts[1:]:
            is_there = (found / part).exists()
            found /= (
                part if is_there else next(each for each in sorted(os.listdir(found)) if _folded(each) == _folded(part))
            )
        return found if found.is_file() else None
    return None


def find_near(name: str, folder: Path) -> Path | None:
    """Or else by the last parts of its path, since exporters write paths that hold only on their own machine."""
    parts = name.replace("\\", "/").split("/")
    tails = name, "/".join(parts[-2:]), parts[-1], f"textures/{parts[-1]}"
    return next(filter(None, (find(tail, folder) for tail in tails)), None)
