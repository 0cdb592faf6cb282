"""Mesh LODs as models: the simplified source or a mesh that is painted from the relief, whichever is the truer."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..asset import space
from ..asset.model import DEFAULT_ROUGHNESS
from ..geometry.vectors import Array, normalized
from ..kinds.table import kind_of
from ..meshes.model import CUTOFF, Mesh, Simplify
from ..models.finish import mean_finish
from ..models.model import (
    SRGB_ROLES,
    Material,
    Model,
    Primitive,
    Texture,
    count_triangles,
    is_leafy,
    model_bytes,
    opaque,
    shrunk,
    welded,
    with_textures,
)
from ..models.original import Original
from ..models.simplifying import Collapse, in_vertices, simplified_model
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet
from .lods import MOST_SIMPLIFIED, Lod, make_lods
from .tangents import Framed, Frames, framed

_SHARING = 1.2  # a simplified source needs no textures of its own, so it is taken even if it switches this much later
_PLAIN = 1.5  # likewise for one that has colours in its vertices, in place of textures
_LATER = 1.25  # each LOD takes over at least this much farther away than the last


class Workshop(NamedTuple):
    """What mesh LODs need of Blender, and of the source."""

    simplify: Simplify
    collapse: Collapse
    frames: Frames
    fbx: Callable[[list[Model], bool], bytes | None]  # of an LOD group
    shape: Array | None = None  # as an `Order` has its source
    source: Model | None = None


class MadeLod(NamedTuple):
    model: Model
    pixels: float  # across, from which it is good enough


def _material(relief: ReliefSet, images: dict[str, Array], finish: tuple[float, float], is_two_sided: bool) -> Material:
    """`finish` stands for the roughness and the metallic where they were not baked."""
    glow, is_cards = "lighting" if "lighting" in images else "emission", images["color"].shape[2] == 4
    chosen = {"color": images["color"]} if is_cards or glow != "lighting" else {}
    chosen |= {"normal": images["normal"]} | ({"glow": images[glow]} if glow in images else {})
    if not images.keys().isdisjoint(names := ("occlusion", "roughness", "metallic")):
        white = np.full((*images["color"].shape[:2], 1), 255, np.uint8)
        chosen["finish"] = np.dstack([images.get(name, white) for name in names])
    textures = {role: Texture(opaque(pixels), role in SRGB_ROLES) for role, pixels in chosen.items()}
    return Material(
        "cards" if is_cards else "",
        (0, 0, 0) if glow == "lighting" else (1, 1, 1),
        1 if "roughness" in images else finish[0],
        1 if "metallic" in images else finish[1],
        (relief.scales[glow] if glow in images else 0,) * 3,
        textures | ({"occlusion": textures["finish"]} if "occlusion" in images else {}),
        cutoffs=(CUTOFF,) * is_cards,
        is_two_sided=is_two_sided,
    )


def _primitive(relief: ReliefSet, given: Framed, finish: tuple[float, float]) -> Primitive:
    part, normals, tangents = given
    corners = {
        "points": part.points[part.triangles] @ space.Y_UP.T,
        "normals": normalized(normals @ space.Y_UP.T),
        "uvs": part.uvs * (1, -1) + (0, 1),
        "tangents": np.dstack([normalized(tangents[..., :3] @ space.Y_UP.T), tangents[..., 3]]),
    }
    return welded(_material(relief, part.images, finish, part.is_two_sided), corners)


def _painted(relief: ReliefSet, mesh: Mesh, workshop: Workshop) -> Model:
    matrix = space.upright_from_object(relief)
    finish = mean_finish(workshop.source) if workshop.source else (DEFAULT_ROUGHNESS, 0)
    return [_primitive(relief, framed(each, matrix, workshop.frames), finish) for each in mesh]


def _by_need(primitive: Primitive, per_metre: float) -> Primitive:
    """Without the mipmaps that are never read on a screen with so many pixels for each metre."""
    assert primitive.uvs is not None
    (au, av), (bu, bv) = (np.transpose(np.subtract(*primitive.uvs[primitive.triangles[:, [k, 0]].T])) for k in (1, 2))
    density = np.quantile(np.abs(au * bv - av * bu) / (np.linalg.norm(primitive.crosses, axis=1) + 1e-30), 0.9)

    def smaller(texture: Texture) -> Texture:
        spare = np.log2(max(np.sqrt(density * np.prod(texture.size)) / per_metre, 1))
        return texture.within(max(texture.size) >> int(spare))

    return with_textures([primitive], smaller)[0]


def _made_for(relief: ReliefSet, lod: Lod) -> int:
    """The pixels across at which a texel of its level is two pixels wide."""
    return 2 * max(relief.levels[lod.level][0].grid.shape)


def _simplified(
    relief: ReliefSet, lods: list[Lod], workshop: Workshop, original: Original, for_chain: bool
) -> Job[dict[Lod, MadeLod]]:
    """The source for each LOD that it may serve. Leaves can be neither collapsed nor drawn much smaller."""
    finer = source = workshop.source or []
    triangles, found = count_triangles(source), {}
    for number, lod in enumerate(lod for lod in lods if lod.triangles >= triangles or not is_leafy(source)):
        yield Progress(number / len(lods), "Simplifying the source")
        if model := simplified_model(finer, lod.triangles, workshop.collapse):
            found[lod] = made = MadeLod(model, original.switch_size(model))
            if for_chain and any(each.material.textures for each in model):
                plain = list(map(in_vertices, model))
                rival = MadeLod(plain, original.switch_size(plain))
                found[lod] = rival if _PLAIN * rival.pixels > min(made.pixels, _made_for(relief, lod)) else made
            finer = model if triangles > 8 * lod.triangles else source  # which is slower to start from, but truer
    return found


def _of_an_object(relief: ReliefSet, lods: list[Lod], workshop: Workshop, for_chain: bool) -> Job[list[MadeLod]]:
    source, (centre, radius), own = workshop.source, space.sphere(relief), dict[Lod, MadeLod]()
    original = Original(source, centre, radius) if source and count_triangles(source) <= MOST_SIMPLIFIED else None
    if source and original:
        own = yield from part(_simplified(relief, lods, workshop, original, for_chain), 0, 0.2)
    most = model_bytes([source], for_chain) if source else np.inf
    fitting = {lod: made for lod, made in own.items() if model_bytes([made.model], for_chain) <= most}
    wanted = [lod for lod in lods if lod not in fitting or _SHARING * own[lod].pixels < _made_for(relief, lod)]
    making = partial(make_lods, relief, wanted, workshop.simplify, workshop.shape, has_first=lods[0] in wanted)
    meshes = (yield from part(making(), 0.2, 0.8)) if wanted else []
    chosen = dict(fitting)
    for number, (lod, mesh) in enumerate(zip(wanted, meshes, strict=True)):
        yield Progress(0.8 + 0.2 * number / len(meshes), "Writing normal maps")
        model = shrunk(_painted(relief, mesh, workshop), most, for_chain)
        pixels = original.switch_size(model) if original else _made_for(relief, lod)
        original = original or Original(model, centre, radius)
        if lod != lods[0]:  # which may be the first that a game has, and is then seen from close by
            model = [_by_need(each, max(pixels, _made_for(relief, lod)) / (2 * radius)) for each in model]
        if lod not in fitting or (pixels > _SHARING * own[lod].pixels and model_bytes([model], for_chain) <= most):
            chosen[lod] = MadeLod(model, pixels)
    made = [chosen[lod] for lod in lods]
    for number in range(1, len(made)):
        made[number] = made[number]._replace(pixels=min(made[number].pixels, made[number - 1].pixels / _LATER))
    if for_chain and source and original:
        yield Progress(1, "Matching the source's brightness")
        made = [MadeLod(original.toned(*each), each.pixels) for each in made]
    return made


def lod_models(relief: ReliefSet, lods: list[Lod], workshop: Workshop, for_chain: bool) -> Job[list[MadeLod]]:
    """An object's take no more video memory than its source, if that is at hand. The finest comes first.

    Those `for_chain` have compressed textures, and factors of colour that may pass 1, which glTF does not allow.
    """
    if not kind_of(relief).has_far_levels:  # it is not seen from all round, so its levels' own distances must do
        meshes = yield from make_lods(relief, lods, workshop.simplify, workshop.shape)
        sizes = [space.far_distance(relief, 1) / max(space.distances(relief)[lod.level], 1e-9) for lod in lods]
        return [MadeLod(_painted(relief, mesh, workshop), size) for mesh, size in zip(meshes, sizes, strict=True)]
    return (yield from _of_an_object(relief, lods, workshop, for_chain))
