"""Read JSON as editors save it, check it value by value, and write files atomically."""

import json
import math
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ReliefError, reason
from ..geometry.vectors import Array

MAX_JSON_BYTES = 16 * 2**20
PARTIAL_PREFIX = ".relief-partial-"
_LARGEST = 1e30  # what still fits Blender's 32-bit floats


class JsonValue:
    """A value in a document, which knows its place, so that a complaint can name it."""

    def __init__(self, value: Any, source: str, remedy: str, place: str = "") -> None:
        self.value, self._source, self._remedy, self._place = value, source, remedy, place

    def refuse(self, problem: str) -> ReliefError:
        return ReliefError(f"{self._source}: {self._place or 'the content'} {problem}. {self._remedy}")

    def _expected(self, kind: str) -> ReliefError:
        found = "is missing" if self.value is None else f"is {json.dumps(self.value, ensure_ascii=False)[:40]}"
        return self.refuse(f"{found}, but must be {kind}")

    def __getitem__(self, key: str) -> "JsonValue":
        place = f"{self._place}.{key}" if self._place else key
        return JsonValue(self._mapping().get(key), self._source, self._remedy, place)

    def _mapping(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            raise self._expected("an object")
        return self.value

    def names(self) -> list[str]:
        return list(self._mapping())

    def items(self, least: int, most: int) -> list["JsonValue"]:
        if not isinstance(self.value, list) or not least <= len(self.value) <= most:
            raise self._expected(f"a list of {least}" + (f" to {most}" if most > least else ""))
        return [JsonValue(item, self._source, self._remedy, f"{self._place}[{k}]") for k, item in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._expected("text")
        return self.value.encode(errors="replace").decode()

    def integer(self, least: int, most: int) -> int:
        if type(self.value) not in (int, float) or not least <= self.value <= most or self.value % 1:
            raise self._expected(f"a whole number from {least} to {most}")
        return int(self.value)

    def number(self, above: float = -_LARGEST, below: float = _LARGEST) -> float:
        if type(self.value) not in (int, float) or not above < self.value < below:
            limits = [f" above {above:g}"] * (above > -_LARGEST) + [f" below {below:g}"] * (below < _LARGEST)
            raise self._expected("a finite number" + " and".join(limits))
        return float(self.value)

    def vector(self, length: int) -> Array:
        return np.array([item.number() for item in self.items(length, length)])

    def must_be(self, expected: Any, why: str, tolerance: float = 0.0) -> None:
        if isinstance(expected, list):
            for item, value in zip(self.items(len(expected), len(expected)), expected, strict=True):
                item.must_be(value, why, tolerance)
        elif self.value != expected and (
            isinstance(expected, str) or not math.isclose(self.number(), expected, abs_tol=tolerance)
        ):
            raise self._expected(f"{json.dumps(expected)} {why}")


def parse_json(data: bytes, source: str, remedy: str) -> JsonValue:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return JsonValue(json.loads(data), source, remedy)
    except UnicodeDecodeError:
        raise ReliefError(f"{source} is not Unicode text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise ReliefError(f"{source} is cut short or is not JSON ({reason(error)}). {remedy}") from None


def read_json(path: Path, remedy: str) -> JsonValue:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_JSON_BYTES + 1)
    except OSError as error:
        raise ReliefError(f"Cannot read {path}: {reason(error)}. Check the path.") from None
    if len(data) > MAX_JSON_BYTES:
        raise ReliefError(f"{path} is larger than {MAX_JSON_BYTES >> 20} MB. {remedy}")
    return parse_json(data, str(path), remedy)


def to_json(value: Any) -> bytes:
    return (json.dumps(value, indent=1, allow_nan=False) + "\n").encode()


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn what can go wrong while writing into one line."""
    try:
        yield
    except OSError as error:
        raise ReliefError(
            f"Cannot write to {folder}: {reason(error)}. Choose another folder, or free some space."
        ) from None


def _partial_in(folder: Path) -> Path:
    return folder / (PARTIAL_PREFIX + uuid.uuid4().hex[:12])


def try_writing_in(folder: Path) -> None:
    """OSError if that fails. On Windows, `tempfile` would try other names in a protected folder for hours."""
    (probe := _partial_in(folder)).touch(exist_ok=False)
    probe.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields where to make a file that then takes the place of `path` in one step."""
    partial = _partial_in(path.parent)
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(data)
