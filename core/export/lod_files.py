"""Mesh LODs as files: one .glb for each, and a .glb and an .fbx that engines take as an LOD group."""

from collections.abc import Callable
from typing import NamedTuple

from ..asset import space
from ..files.folders import slug
from ..geometry.vectors import Array
from ..meshes.model import Simplify
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet
from .glb import Document, add_mesh
from .lods import Lod, make_lods
from .tangents import Framed, Frames, framed


class Workshop(NamedTuple):
    """What mesh LODs need of Blender."""

    simplify: Simplify
    frames: Frames
    fbx: Callable[[list[list[Framed]]], bytes | None]  # the group, after the source if that is wanted
    source: Array | None = None  # as in an `Order`
    source_glb: bytes | None = None  # with one mesh in the model's space, if it is to be the first LOD


def framed_lods(relief: ReliefSet, lods: list[Lod], workshop: Workshop) -> Job[list[list[Framed]]]:
    """Z up, turned as they were baked, and in metres."""
    meshes = yield from part(make_lods(relief, lods, workshop.simplify, workshop.source), 0, 0.8)
    matrix, done = space.upright_from_object(relief), list[list[Framed]]()
    for mesh in meshes:
        yield Progress(0.8 + 0.2 * len(done) / len(meshes), "Writing normal maps")
        done.append([framed(each, matrix, workshop.frames) for each in mesh])
    return done


def lod_files(relief: ReliefSet, lods: list[Lod], workshop: Workshop) -> Job[tuple[dict[str, bytes], list[int]]]:
    """The files, and the triangles of each LOD that was made."""
    meshes = yield from part(framed_lods(relief, lods, workshop), 0, 0.85)
    place, distances = {"translation": space.position(relief).tolist()}, space.distances(relief)
    group, files, nodes, stem = Document(workshop.source_glb), {}, [], slug(relief.name)
    if workshop.source_glb:
        nodes.append({"name": f"{relief.name}_LOD0", "mesh": 0, "extras": {"switch_distance": 0.0}})
        group.root["meshes"][0]["name"] = nodes[0]["name"]
        files[f"{stem}_LOD0.glb"] = group.to_bytes(nodes[0] | place)
    for lod, mesh in zip(lods, meshes, strict=True):
        yield Progress(0.85, "Writing meshes")
        name, alone = f"{relief.name}_LOD{len(nodes)}", Document()
        node = {"name": name, "extras": {"switch_distance": distances[lod.level]}}
        files[f"{stem}_LOD{len(nodes)}.glb"] = alone.to_bytes(
            node | place | {"mesh": add_mesh(alone, relief, mesh, name)}
        )
        nodes.append(node | {"mesh": add_mesh(group, relief, mesh, name)})
    files[f"{stem}.glb"] = group.to_bytes({"name": f"{relief.name}_LODGroup"} | place, nodes)
    yield Progress(0.95, "Writing the FBX")
    if fbx := workshop.fbx(meshes):
        files[f"{stem}.fbx"] = fbx
    return files, [sum(len(each.part.triangles) for each in mesh) for mesh in meshes]
