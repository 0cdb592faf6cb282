"""A set as a folder of `relief.json` and PNG or EXR images. docs/format.md describes it.

Images carry a digest of the set in their names, so a new set is written beside the old one, and replacing
`relief.json` switches from one to the other in a single step.
"""

import json
import os
import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from ..errors import ReliefError
from ..progress import Job, Progress
from ..relief.model import FACES, Face, Grid, ReliefSet, ReliefTexture
from ..settings import CHANNELS, MAX_LAYERS
from .documents import PARTIAL_PREFIX, JsonValue, read_json, to_json, write_atomically
from .folders import check_writable, name_aside, refuse_strangers
from .header import FORMAT, VERSION, describe, parse_header
from .images import encode_exr, encode_png, read_exr, read_png
from .layers import Layer, camera, from_images, image_size, to_images
from .locks import holding
from .origin import Origin, Warn, digest_of_file, way_to

MANIFEST = "relief.json"
_IMAGE_NAME = re.compile(r"lod\d+_[pn][xyz]_[a-z]+\.[0-9a-f]{8}\.(png|exr)")
_COMPONENTS = {"color": 4, "displacement": 1, "normal": 3, "links": 3}
_REMEDY = "Export the set again."


class SourceFile(NamedTuple):
    """What the command baked a set from."""

    model: Path
    object: str | None
    ignore_alpha: bool = False


def check_destination(folder: Path) -> None:
    """A set goes into a new or empty folder, or replaces a set that this version could have written."""
    check_writable(folder)
    if not (folder / MANIFEST).exists():
        refuse_strangers(folder, _IMAGE_NAME)
        return
    try:
        root = read_json(folder / MANIFEST, "")
        root["format"].must_be(FORMAT, "")
        root["version"].integer(1, VERSION)
    except ReliefError:
        raise ReliefError(
            f"{folder / MANIFEST} is damaged, newer than this add-on, or not a relief set. "
            "Delete it, or choose another folder."
        ) from None


def _origin_in(root: JsonValue, folder: Path) -> Origin:
    if root["origin"].value is not None:
        return Origin.parse(root["origin"], folder)
    source = root["source"]
    if source.value is None:
        return Origin()
    objects = () if source["object"].value is None else (source["object"].text(),)
    return Origin(Path(os.path.normpath(folder.resolve() / source["model"].text())), objects)


def read_origin(path: Path) -> Origin:
    """Empty if the set does not say."""
    path = _manifest_at(path)
    return _origin_in(read_json(path, _REMEDY), path.parent)


def _other_work(folder: Path, name: str, origin: Origin) -> str:
    """The set that a folder holds, in words, if it is of another model."""
    with suppress(ReliefError):
        root = read_json(folder / MANIFEST, "")
        earlier = _origin_in(root, folder)
        if earlier.is_other_than(origin):
            return f"the set of {earlier}"
        if root["name"].text() != name and not (earlier.file and origin.file):
            return f"the set of {root['name'].text()!r}"
    return ""


def _keep_edited_aside(folder: Path) -> list[str]:
    """Copy those images of a folder's set that are not as they were written. Returns the copies' names."""
    kept = list[str]()
    with suppress(ReliefError):
        written = read_json(folder / MANIFEST, "")["digests"]
        for name in filter(_IMAGE_NAME.fullmatch, written.names()):
            if (folder / name).is_file() and not digest_of_file(folder / name).startswith(written[name].text()):
                kept.append(name_aside(folder, name))
                write_atomically(folder / kept[-1], (folder / name).read_bytes())
    return kept


def _names_images_of(manifest: Path, relief: ReliefSet) -> bool:
    return relief.digest[:8] in json.dumps(read_json(manifest, _REMEDY)["levels"].value)


def write_set(
    relief: ReliefSet,
    folder: Path,
    source: SourceFile | None = None,
    exr: bool = False,
    origin: Origin | None = None,
    warn: Warn | None = None,
) -> Job[Path]:
    """A measurement that the folder holds of the same bake is kept."""
    check_destination(folder)
    with suppress(ReliefError):
        if _names_images_of(folder / MANIFEST, relief):
            relief = relief.measured_as(read_set(folder))
    manifest = describe(relief)
    if exr:
        manifest["version"] = max(manifest["version"], 2)
    if source and (way := way_to(source.model, folder)):
        manifest["source"] = {"model": way, "object": source.object, "ignore_alpha": source.ignore_alpha}
    if origin and origin != Origin():
        manifest["origin"] = origin.described(folder)

    def replace_set() -> Job[None]:
        other, kept = _other_work(folder, relief.name, origin or Origin()), _keep_edited_aside(folder)
        yield from _write_files(relief, manifest, folder, f"{relief.digest[:8]}.{'exr' if exr else 'png'}")
        if kept and warn:
            warn(f"Your edited files were kept aside in {folder}: {', '.join(kept)}")
        if other and warn:
            warn(f"This replaced {other} in {folder}. To keep both, give each a folder of its own.")

    yield from holding(folder, replace_set)
    return folder / MANIFEST


def _write_files(relief: ReliefSet, manifest: dict[str, Any], folder: Path, ending: str) -> Job[None]:
    before, names, written = set(os.listdir(folder)), set[str](), 0
    document = b""
    try:
        for number, level in enumerate(relief.levels):
            faces = manifest["levels"][number]["faces"] = []
            for texture in level:
                yield Progress(written / relief.nbytes, "Writing images")
                faces.append(_write_face(texture, folder, f"lod{number}", ending, names))
                written += texture.nbytes
        manifest["digests"] = {name: digest_of_file(folder / name)[:16] for name in sorted(names)}
        write_atomically(folder / MANIFEST, document := to_json(manifest))
    finally:
        # Only the folder can tell which set it holds: Ctrl-C may come just after the manifest was replaced.
        with suppress(OSError):
            is_new = (folder / MANIFEST).exists() and (folder / MANIFEST).read_bytes() == document
            for name in before - names if is_new else names - before:
                if _IMAGE_NAME.fullmatch(name) or name.startswith(PARTIAL_PREFIX):
                    (folder / name).unlink(missing_ok=True)


def _write_face(texture: ReliefTexture, folder: Path, prefix: str, ending: str, names: set[str]) -> dict[str, Any]:
    face = texture.face
    layers, images = to_images(texture) if len(texture) else ([], {})
    files = {kind: f"{prefix}_{'p' if face.sign > 0 else 'n'}{face.name[1]}_{kind}.{ending}" for kind in images}
    names.update(files.values())
    for kind, pixels in images.items():
        write_atomically(
            folder / files[kind], encode_exr(pixels, kind) if ending.endswith("exr") else encode_png(pixels)
        )
    return {
        "name": face.name,
        "size": texture.size,
        "camera": camera(face, texture.grid),
        "images": files,
        "layers": [layer._asdict() for layer in layers],
    }


def _manifest_at(path: Path) -> Path:
    with suppress(OSError):
        return next((found for found in path.iterdir() if found.name.lower() == MANIFEST), path / MANIFEST)
    return path


def store_measurements(path: Path, relief: ReliefSet) -> Job[None]:
    """Store the switch distances, the handover and the chain in the set that `read_set` has read it from."""
    path, described = _manifest_at(path), describe(relief)

    def store() -> Job[None]:
        yield Progress(0, "Storing the distances")
        if not _names_images_of(path, relief) and read_set(path).digest != relief.digest:
            raise ReliefError(f"{path} has been replaced meanwhile. Measure it again.")
        manifest = read_json(path, _REMEDY).value | {name: described[name] for name in ("handover", "chain")}
        manifest["version"] = max(manifest["version"], described["version"])
        for level, distance in zip(manifest["levels"], relief.switch_distances, strict=True):
            level["switch_distance"] = distance
        write_atomically(path, to_json(manifest))

    return holding(path.parent, store)


def read_source(path: Path) -> SourceFile | None:
    """The model that a set was baked from, if it says, and if that is still there."""
    path = _manifest_at(path)
    entry = read_json(path, _REMEDY)["source"]
    if entry.value is None or not os.path.isfile(model := path.parent.resolve() / entry["model"].text()):
        return None
    name = None if entry["object"].value is None else entry["object"].text()
    return SourceFile(model.resolve(), name, entry["ignore_alpha"].value is True)


def read_set(path: Path) -> ReliefSet:
    """From a `relief.json`, or the folder that holds it."""
    path = _manifest_at(path)
    root = read_json(path, _REMEDY)
    try:
        return _read_levels(root, path)
    except ReliefError:
        if read_json(path, _REMEDY).value == root.value:
            raise
    return _read_levels(read_json(path, _REMEDY), path)  # a writer has replaced it meanwhile


def _read_levels(root: JsonValue, path: Path) -> ReliefSet:
    header = parse_header(root, str(path))
    components = _COMPONENTS | {name: CHANNELS[name].components for name in header.scales}
    levels = []
    for level, grid in zip(root["levels"].items(0, len(header.grids)), header.grids, strict=True):
        entries = zip(level["faces"].items(6, 6), FACES, strict=True)
        levels.append(tuple(_read_face(entry, face, grid, path.parent, components) for entry, face in entries))
    if not any(map(len, levels[0])):
        raise root["levels"].refuse("hold no texels")
    try:
        return header.with_levels(levels)
    except ValueError as error:
        raise root["kind"].refuse(f"does not suit the levels: {error}") from None


def _read_face(entry: JsonValue, face: Face, grid: Grid, folder: Path, components: dict[str, int]) -> ReliefTexture:
    width, height = grid.face_size(face)
    entry["name"].must_be(face.name, "at this place")
    entry["size"].must_be([width, height], "to agree with box.shape")
    for name, vector in camera(face, grid).items():
        entry["camera"][name].must_be(vector, "to agree with the box", tolerance=grid.texel * 1e-3)
    layers = []
    for layer in entry["layers"].items(0, MAX_LAYERS):
        rect = layer["rect"].items(4, 4)
        left, top = rect[0].integer(0, width - 1), rect[1].integer(0, height - 1)
        size = rect[2].integer(1, width - left), rect[3].integer(1, height - top)
        x, y = (place.integer(0, MAX_LAYERS * max(width, height)) for place in layer["at"].items(2, 2))
        layers.append(Layer((left, top, *size), (x, y)))
    if layers and np.prod(image_size(layers), dtype=float) > 4 * len(layers) * width * height:
        raise entry["layers"].refuse("lie farther apart than they can need")
    images = {}
    for kind, count in components.items():
        dtype = np.uint16 if kind == "displacement" else np.uint8
        images[kind] = np.empty((0, 0, count), dtype)
        if layers:
            path, form = _inside(folder, entry["images"][kind]), (image_size(layers), count, dtype, _REMEDY)
            images[kind] = read_exr(path, kind, *form) if path.suffix.lower() == ".exr" else read_png(path, *form)
    try:
        return from_images(face, grid, layers, images)
    except ValueError as error:
        raise entry["layers"].refuse(f"have images that disagree: {error}") from None


def _inside(folder: Path, name: JsonValue) -> Path:
    relative = PureWindowsPath(name.text())  # which reads both kinds of slash, and knows drives
    path = folder.joinpath(*relative.parts)
    with suppress(ValueError, OSError, RuntimeError):
        if not relative.anchor and path.resolve().is_relative_to(folder.resolve()):
            return path
    raise name.refuse(f"is {name.text()[:60]!r}, which is not a file in the set's folder")
