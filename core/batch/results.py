"""What became of a model. A finished one's record is written last, and lists all that it was made from and into."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import ReliefError
from ..files.documents import JsonValue, read_json, to_json
from ..files.origin import digest_of_file
from .tasks import Task

RECORD, PICTURE = "result.json", "picture.png"
VERSION = 1
SCORES = ("iou", "match", "color", "normal")


@dataclass
class Result:
    task: Task
    status: str  # done, unchanged or failed
    messages: list[str] = field(default_factory=list)  # warnings, or the one line of a failure
    summary: str = ""
    scores: dict[str, float] = field(default_factory=dict)  # empty if it could not be measured


def stamp(path: str) -> dict[str, Any]:
    """That a file is missing is worth knowing too: it may turn up."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return {"path": path}
    status = os.stat(path)
    return {"path": path, "size": status.st_size, "modified": status.st_mtime_ns, "sha256": digest_of_file(path)}


def _is_unchanged(entry: JsonValue) -> bool:
    path = entry["path"].text()
    if not os.path.isfile(path):
        return entry["size"].value is None
    status = os.stat(path)
    return status.st_size == entry["size"].value and (
        status.st_mtime_ns == entry["modified"].value or digest_of_file(path) == entry["sha256"].value
    )


def record(result: Result, inputs: list[dict[str, Any]], outputs: list[Path]) -> bytes:
    written = [path.relative_to(result.task.folder).as_posix() for path in outputs]
    figures = {"warnings": result.messages, "summary": result.summary, "scores": result.scores}
    return to_json({"version": VERSION, "key": result.task.key, "inputs": inputs, "outputs": written, **figures})


def finished(task: Task, status: str) -> Result | None:
    """The result that lies in a task's folder, if that is whole and nothing that it was made from has changed."""
    try:
        root = read_json(task.folder / RECORD, "")
        root["version"].must_be(VERSION, "")
        root["key"].must_be(task.key, "")
        if not all(map(_is_unchanged, root["inputs"].items(0, 2**20))):
            return None
        if not all((task.folder / name.text()).is_file() for name in root["outputs"].items(1, 2**20)):
            return None
        scores = {name: root["scores"][name].number() for name in SCORES if root["scores"].names()}
        warnings = [warning.text() for warning in root["warnings"].items(0, 2**20)]
        return Result(task, status, warnings, root["summary"].text(), scores)
    except (ReliefError, OSError):
        return None
