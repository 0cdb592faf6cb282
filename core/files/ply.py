"""What Blender's importer drops of a PLY scan: its textures, their coordinates, and the precision of its vertices."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array

_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}
_LONGEST_HEADER = 1 << 16
_VERTEX_UVS = (("s", "t"), ("u", "v"), ("texture_u", "texture_v"))

Property = tuple[str, "np.dtype[np.generic] | None", "np.dtype[np.generic]"]  # a name, a list's length, and a value


class Scan(NamedTuple):
    textures: list[str]
    points: Array  # float64 (n, 3)
    vertex_uvs: Array | None  # (n, 2)
    corner_uvs: Array | None  # (corners, 2), face after face
    texture_numbers: Array | None  # (faces,)


def _elements(header: str) -> list[tuple[str, int, list[Property]]]:
    """A text's numbers are all read as doubles."""

    def kind(name: str) -> "np.dtype[np.generic]":
        own = np.dtype(_TYPES.get(name, name)).newbyteorder(">" if "format binary_big" in header else "<")
        return np.dtype("f8") if "format ascii" in header else own

    elements: list[tuple[str, int, list[Property]]] = []
    for word, *rest in filter(None, map(str.split, header.splitlines())):
        if word == "element":
            elements.append((rest[0], int(rest[1]), []))
        elif word == "property":
            elements[-1][2].append((rest[-1], kind(rest[1]) if rest[0] == "list" else None, kind(rest[-2])))
    return elements


def _row(data: bytes, at: int, properties: list[Property]) -> "np.dtype[np.void]":
    fields: list[tuple[str, np.dtype[np.generic], tuple[int, ...]]] = []
    for name, length, value in properties:
        count = 1
        if length is not None:
            count = int(np.frombuffer(data, length, 1, at)[0])
            fields.append((f"{name} length", length, ()))
            at += length.itemsize
        fields.append((name, value, (count,)))
        at += count * value.itemsize
    return np.dtype(fields)


def _read(data: bytes, at: int, count: int, properties: list[Property]) -> tuple[dict[str, Array], int]:
    """Each property's values, flat. Rows are read in runs whose lists are equally long."""
    runs, attempt = [], count
    while count:
        row = _row(data, at, properties)
        rows = np.frombuffer(data, row, max(min(attempt, count, (len(data) - at) // row.itemsize), 1), at)
        for name in [f"{name} length" for name, length, _ in properties if length is not None]:
            rows = rows[: np.argmax(rows[name] != rows[name][0]) or None]
        runs.append(rows)
        at, count, attempt = at + rows.nbytes, count - len(rows), 4 * len(rows)
    return {name: np.concatenate([rows[name].ravel() for rows in runs]) for name, *_ in properties if runs}, at


def read_scan(path: Path) -> Scan:
    """ValueError if it is not a whole PLY."""
    data = path.read_bytes()
    if not (end := re.search(rb"end_header *\r?\n", data[:_LONGEST_HEADER])):
        raise ValueError("its header has no end")
    header, at, found = data[: end.start()].decode(errors="surrogateescape"), end.end(), {}
    textures = re.findall(r'^comment +TextureFile +"?(.*[^\s"])', header, re.MULTILINE | re.IGNORECASE)
    if "format ascii" in header:
        data, at = np.fromstring(data[at:], sep=" ").tobytes(), 0
    try:
        for name, count, properties in _elements(header):
            if "vertex" not in found or (textures and "face" not in found):
                found[name], at = _read(data, at, count, properties)
        vertices, faces = found["vertex"], found.get("face", {})
        points = np.column_stack([vertices[name] for name in "xyz"]).astype(np.float64)
    except (LookupError, TypeError, OverflowError, ZeroDivisionError):
        raise ValueError("its header does not describe a mesh") from None
    uvs = next((np.column_stack([vertices[u], vertices[v]]) for u, v in _VERTEX_UVS if {u, v} <= vertices.keys()), None)
    corner_uvs = faces["texcoord"].reshape(-1, 2) if "texcoord" in faces else None
    return Scan(textures, points, uvs, corner_uvs, faces.get("texnumber"))
