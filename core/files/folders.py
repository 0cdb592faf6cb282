"""Output folders: only ours are written to, and only our files in them are replaced."""

import os
import re
import unicodedata
from collections.abc import Collection
from itertools import count
from pathlib import Path

from ..errors import ReliefError
from .documents import PARTIAL_PREFIX, try_writing_in, write_atomically, writing_to
from .locks import LOCK

_SYSTEM_LITTER = {".ds_store", "thumbs.db", "desktop.ini", ".gitkeep"}
_RECORD = ".relief-files"
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # names that Windows reserves


def check_writable(folder: Path) -> None:
    """Fail now, rather than after the work. Leaves nothing behind."""
    with writing_to(folder):
        nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise ReliefError(f"Cannot write to {folder}: {nearest} is a file. Choose a folder.")
        try_writing_in(nearest)


def refuse_strangers(folder: Path, ours: re.Pattern[str]) -> None:
    with writing_to(folder):
        for path in sorted(folder.iterdir()) if folder.is_dir() else ():
            if not (
                path.name.lower() in _SYSTEM_LITTER
                or path.name.startswith((PARTIAL_PREFIX, LOCK))
                or ours.fullmatch(path.name)
            ):
                raise ReliefError(f"{folder} holds other files, such as {path.name}. Choose an empty or a new folder.")


def record_of(folder: Path, name: str) -> Path:
    """Where an export listed its files, before `export/record.py` took that over."""
    return folder / f"{_RECORD}-{slug(name)}"


class Output:
    """A folder for results with plain names. It records what it wrote, and will overwrite nothing else."""

    def __init__(self, folder: Path, names: Collection[str]) -> None:
        check_writable(folder)
        self.folder = folder
        with writing_to(folder):
            record = self._record = folder / _RECORD
            self._ours = set(record.read_text("utf-8", "replace").splitlines()) if record.exists() else set()
            for name in names:
                if name not in self._ours and (folder / name).exists():
                    raise ReliefError(
                        f"{folder / name} is not from Relief Textures. Move it, or choose another folder."
                    )
        self._unrecorded = set(names) - self._ours

    def write(self, name: str, data: bytes) -> None:
        with writing_to(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            if self._unrecorded:
                self._ours |= self._unrecorded
                write_atomically(self._record, "\n".join(sorted(self._ours)).encode())
                self._unrecorded = set()
            write_atomically(self.folder / name, data)


def name_aside(folder: Path, name: str) -> str:
    """A free one, under which to keep a file that the user has edited. No engine imports what ends like this."""
    names = (f"{name}.edited" + f"-{number}" * (number > 1) for number in count(1))
    return next(each for each in names if not os.path.lexists(folder / each))


def slug(name: str) -> str:
    """A file name, in any alphabet, that every system and engine takes."""
    plain = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name))[:40].strip("_-") or "relief"
    return f"{plain}_" if _DEVICE.fullmatch(plain) else plain
