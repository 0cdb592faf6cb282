"""Output folders: only ours are written to, and only our files in them are replaced."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from ..errors import ReliefError
from .documents import PARTIAL_PREFIX, try_writing_in, write_atomically, writing_to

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
                path.name.lower() in _SYSTEM_LITTER or path.name.startswith(PARTIAL_PREFIX) or ours.fullmatch(path.name)
            ):
                raise ReliefError(f"{folder} holds other files, such as {path.name}. Choose an empty or a new folder.")


def record_of(folder: Path, owner: str | None) -> Path:
    return folder / (_RECORD if owner is None else f"{_RECORD}-{slug(owner)}")


class Output:
    """A folder for results with plain names. It records what it wrote, and will overwrite nothing else."""

    def __init__(self, folder: Path, names: Collection[str], owner: str | None = None) -> None:
        """Files that were written for another `owner`, a relief's name, count as a stranger's."""
        check_writable(folder)
        self.folder, self._names = folder, set(names)
        with writing_to(folder):
            record = self._record = record_of(folder, owner)
            self._ours = set(record.read_text("utf-8", "replace").splitlines()) if record.exists() else set()
            for name in names:
                if name not in self._ours and (folder / name).exists():
                    origin = "Relief Textures" if owner is None else f"Relief Textures' export of {owner!r}"
                    raise ReliefError(f"{folder / name} is not from {origin}. Move it, or choose another folder.")
        self._unrecorded = set(names) - self._ours

    def write(self, name: str, data: bytes) -> None:
        with writing_to(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            if self._unrecorded:
                self._ours |= self._unrecorded
                write_atomically(self._record, "\n".join(sorted(self._ours)).encode())
                self._unrecorded = set()
            write_atomically(self.folder / name, data)

    def prune(self) -> None:
        """Delete what an earlier run wrote here and this one has no name for."""
        with writing_to(self.folder):
            for path in list(self.folder.iterdir()):
                if path.name in self._ours - self._names and path.is_file():
                    path.unlink()
            self._ours &= self._names
            write_atomically(self._record, "\n".join(sorted(self._ours)).encode())


def slug(name: str) -> str:
    """A file name, in any alphabet, that every system and engine takes."""
    plain = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name))[:40].strip("_-") or "relief"
    return f"{plain}_" if _DEVICE.fullmatch(plain) else plain
