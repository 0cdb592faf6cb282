"""Open a model file with Blender's importers, as the only thing in the scene."""

import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from ...core.errors import ReliefError, reason
from ...core.files.ply import read_scan
from ...core.files.text_models import cleaned
from ...core.settings import MODEL_SUFFIXES
from ..blender.missing import missing_warnings
from ..scene import switch
from ..scene.store import all_stores
from . import repairs

_IMPORTERS = {
    ".glb": "import_scene.gltf",
    ".gltf": "import_scene.gltf",
    ".obj": "wm.obj_import",
    ".fbx": "import_scene.fbx",
    ".ply": "wm.ply_import",
    ".stl": "wm.stl_import",
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), "wm.usd_import"),
}


class Model(NamedTuple):
    objects: list[Any]
    warnings: list[str]


def _import(path: Path) -> None:
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        # Only the importer that came with Blender 4.5 reads FBX that is text.
        is_text_fbx = suffix == ".fbx" and file.read(7) != b"Kaydara" and "fbx_import" in dir(bpy.ops.wm)
    group, name = ("wm.fbx_import" if is_text_fbx else _IMPORTERS[suffix]).split(".")
    getattr(getattr(bpy.ops, group), name)(filepath=str(path))


def _import_whole(path: Path) -> list[str]:
    suffix = path.suffix.lower()
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    with tempfile.TemporaryDirectory(prefix="relief-", ignore_cleanup_errors=True) as folder:
        copy = cleaned(path, Path(folder))
        _import(copy.path)
        warnings = list(copy.warnings)
        if suffix == ".ply":
            warnings += repairs.complete_scan(read_scan(copy.path), path)
        elif suffix.startswith(".usd"):
            layers = [name for name in repairs.usd_dependencies(copy.path)[1] if ".usd" in Path(name).suffix.lower()]
            warnings += [
                f"Layer {name} is missing, so what comes from it is left out. Put it there." for name in layers
            ]
    repairs.put_back(copy.offset)
    repairs.relink_images(path.parent)
    if suffix not in (".glb", ".gltf"):
        repairs.use_opacity_maps()
        repairs.use_vertex_colors()
    return warnings


def open_file(path: Path) -> list[str]:
    """Replace the open file with a model or a scene. Its scripts are not run. Returns warnings of what it lacks."""
    suffix = path.suffix.lower()
    if not os.path.isfile(path):
        raise ReliefError(f"There is no file {path}. Check the path.")
    if suffix not in MODEL_SUFFIXES:
        raise ReliefError(
            f"{path.name} is not a kind of model that Blender reads here. Use {', '.join(MODEL_SUFFIXES)}."
        )
    try:
        if suffix != ".blend":
            return _import_whole(path.resolve())
        bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=False)
    except (RuntimeError, OSError, ValueError, TypeError, AttributeError) as error:
        raise ReliefError(f"Blender cannot read {path} ({reason(error)}). Export the model again.") from None
    repairs.relink_libraries()
    repairs.relink_images(None)
    return missing_warnings(block for block in bpy.data.user_map() if block.is_missing and block.users)


def open_model(path: Path, object_name: str | None = None) -> Model:
    """Replace the open file with a model: all that would render, or the named object and its children."""
    warnings = open_file(path)
    rendered = _reveal_what_renders(bpy.context)
    if object_name is not None:
        rendered = _family_of(object_name, rendered, path)
    if not rendered:
        remedy = [*warnings, "Check the file, or export it again."][0]
        raise ReliefError(f"{path} holds nothing that would render. {remedy}")
    return Model(rendered, warnings)


def _family_of(name: str, rendered: list[Any], path: Path) -> list[Any]:
    context: Any = bpy.context
    obj = context.view_layer.objects.get(name)
    if obj is None:
        some = ", ".join(repr(obj.name) for obj in rendered[:8])
        raise ReliefError(f"{path.name} has no object {name!r}. Choose among {some}.")
    obj.hide_viewport = False
    return [obj, *(child for child in obj.children_recursive if child in rendered)]


def _reveal_what_renders(context: Any) -> list[Any]:
    """So that each object has its place in the world, and can be found by name. The file is never saved."""
    for store in all_stores():
        switch.release(context, store)
    for collection in bpy.data.collections:
        collection.hide_viewport = collection.hide_render
    rendered: dict[Any, None] = {}

    def visit(layer: Any) -> None:
        if not layer.exclude and not layer.collection.hide_render:
            layer.hide_viewport = False
            rendered.update((obj, None) for obj in layer.collection.objects if not obj.hide_render)
            for child in layer.children:
                visit(child)

    visit(context.view_layer.layer_collection)
    for obj in bpy.data.objects:
        obj.hide_viewport = obj.hide_render
    context.view_layer.update()
    return [obj for obj in rendered if obj.type not in ("CAMERA", "LIGHT") and obj.visible_camera]
