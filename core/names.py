"""Tell names that mean something from those that a program or a download site has made up."""

import re
from collections.abc import Iterable
from itertools import takewhile
from pathlib import PurePath

from .settings import MODEL_SUFFIXES

_EMPTY_WORDS = {
    *("root", "node", "rootnode", "scene", "scenes", "collection", "group", "empty", "null", "world", "armature"),
    *("object", "objects", "mesh", "meshes", "model", "models", "geo", "geometry", "shape", "lod", "low", "high"),
    *("sketchfab", "gltf", "fbx", "obj", "collada", "visual", "osg", "scenerootnode", "polysurface"),
    *("cube", "plane", "circle", "sphere", "icosphere", "cylinder", "cone", "torus", "grid", "pcube", "pcylinder"),
    *("untitled", "default", "new", "copy", "export", "temp", "tmp", "image", "texture", "textures", "material"),
    *("downloads", "desktop", "documents", "source", "assets"),
}
_ENDING = re.compile(rf"(\.\d{{3}}|({'|'.join(map(re.escape, MODEL_SUFFIXES))}|\.dae)(\..*)?)$", re.IGNORECASE)
_DIGEST = re.compile(r"[0-9a-f]{16,}|[0-9a-f]{8}(-[0-9a-f]{4}){3}", re.IGNORECASE)
_SEPARATORS = " _-.:"


def without_ending(name: str) -> str:
    """Without Blender's number, or the extension of the file that it was imported from."""
    return _ENDING.sub("", name) or name


def means_something(name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", without_ending(name).lower())
    return not _DIGEST.search(name) and any(word not in _EMPTY_WORDS for word in words)


def common_start(names: Iterable[str]) -> str:
    """The whole words that several names start with, as "Oak" of "Oak_trunk" and "Oak_twigs"."""
    several = [re.findall(rf"[^{re.escape(_SEPARATORS)}]+|.", name) for name in set(names)]
    agreeing = takewhile(lambda words: len(set(words)) == 1, zip(*several, strict=False))
    shared = "".join(words[0] for words in agreeing) if len(several) > 1 else ""
    return re.sub(r"[ _.-]+(materials?|textures?)$", "", shared.strip(_SEPARATORS), flags=re.IGNORECASE)


def name_of_file(path: PurePath) -> str:
    """Its folder's, for such as `old_oak/scene.gltf`."""
    return path.stem if means_something(path.stem) else path.parent.name
