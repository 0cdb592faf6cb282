"""Make a model's materials show what Cycles does. One that a .glb has carried is kept, and any other is baked."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ..capture.shading import RAYS_PER_CALL
from ..geometry.filling import dilate
from ..geometry.vectors import Array, normalized
from ..meshes.charts import rasterize, unwrap
from ..meshes.model import CUTOFF
from ..progress import Job, Progress, part
from ..relief.color import encode_normals, srgb_bytes, to_bytes, to_srgb
from .coverage import filled, kept_cutoffs, toned
from .finish import is_unlit
from .model import Material, Model, Primitive, Texture, opaque, welded, with_tangents
from .samples import Spots, spread_over

CHANNELS = ("roughness", "metallic", "emission")
# From points and the normals of their triangles to "opaque", "color", "normal" and CHANNELS, each (n, components).
Shade = Callable[[Array, Array], dict[str, Array]]
Values = dict[str, Array]

_SPOTS = 500  # at which a material is checked
# A material is kept if so much of it lies within so much of the truth. Rays also meet surfaces that touch it.
_MOST, _WITHIN = 0.88, {"opaque": 0.5, "color": 0.05, "roughness": 0.08, "metallic": 0.08, "emission": 0.05}
_BIAS = 0.012  # of the median colour, in sRGB
_FLAT = 0.998  # the cosine between a shading normal and the mesh's, above which no normal map is needed
_EVEN = 0.01  # what varies less needs no texture
_PAD = 3  # pixels by which the rasteriser may go past an image
_VOXELS = 64  # along the model, for `unwrap`


def _shaded(spots: list[Spots], shade: Shade) -> Job[list[Values]]:
    points = np.vstack([each.at(each.primitive.points) for each in spots])
    fronts = normalized(np.vstack([each.primitive.crosses[each.triangles] for each in spots]))
    found = []
    for start in range(0, len(points), RAYS_PER_CALL):
        yield Progress(start / len(points), "Evaluating materials")
        found.append(shade(points[start : start + RAYS_PER_CALL], fronts[start : start + RAYS_PER_CALL]))
    ends = np.cumsum([len(each.weights) for each in spots])[:-1]
    split = {name: np.split(np.vstack([each[name] for each in found]), ends) for name in found[0]}
    return [{name: values[number] for name, values in split.items()} for number in range(len(spots))]


def _agrees(spots: Spots, truth: Values) -> bool:
    material, color, finish = spots.primitive.material, spots.textured("color"), spots.textured("finish")
    own = {
        "opaque": 1.0 * (color[:, 3:] >= (material.cutoffs or (0,))[-1]),
        "color": spots.tinted(color[:, :3]),
        "roughness": finish[:, 1:2] * material.roughness,
        "metallic": finish[:, 2:3] * material.metallic,
        "emission": spots.textured("glow")[:, :3] * material.emissive,
    }
    is_there = (own["opaque"] * truth["opaque"])[:, 0] > 0
    for name, values in own.items():
        wrong = to_srgb(values) - to_srgb(truth[name]) if values.shape[1] == 3 else values - truth[name]
        wrong = wrong if name == "opaque" else wrong[is_there]
        if len(wrong) and np.quantile(np.abs(wrong).max(1), _MOST) > _WITHIN[name]:
            return False
        if name == "color" and len(wrong) and np.abs(np.median(wrong, 0)).max() > _BIAS:
            return False
    cosines = np.abs((normalized(spots.at(spots.primitive.normals)) * truth["normal"]).sum(1))[is_there]
    return "normal" in material.textures or not len(cosines) or np.median(cosines) > _FLAT


def _unwrapped(primitive: Primitive, side: int) -> tuple[Primitive, Array]:
    """With UVs of its own, and the width and the height of their image."""
    points, joined = np.unique(primitive.points, axis=0, return_inverse=True)
    points = (points - points.min(0)) * (_VOXELS / max(np.ptp(points, axis=0).max(), 1e-9))
    pixels, size = unwrap(points, joined.ravel()[primitive.triangles], side / _VOXELS, side**2)
    corners = {name: primitive.values[name][primitive.triangles] for name in ("points", "normals")}
    return welded(primitive.material, corners | {"uvs": pixels / size}), size


def _material(given: Material, values: Values, local: Array, index: Array, alpha: Array) -> Material:
    """`index` has the row of `values` for each pixel, and `local` are their normals in tangent space."""
    is_there, textures = values["opaque"][:, 0] > 0, dict[str, Texture]()

    def factor(role: str, table: Array, encode: Callable[[Array], Array], is_needed: bool = False) -> Array:
        shown = table[is_there] if is_there.any() else table
        if np.ptp(encode(shown), axis=0).max() < 255 * _EVEN and not is_needed:
            return shown.mean(0)
        top = max(shown.max(), 1)
        textures[role] = Texture(opaque(encode(table / top)[index]), encode is srgb_bytes)
        return np.full(3, top)

    color = factor("color", values["color"].clip(0, 1), srgb_bytes, is_needed=not alpha.all())
    finish = factor("finish", np.hstack([values[name] for name in ("roughness", "roughness", "metallic")]), to_bytes)
    emissive = factor("glow", values["emission"], srgb_bytes)
    if is_there.any() and np.quantile(local[is_there, 2], 0.05) < _FLAT:
        textures["normal"] = Texture(opaque(encode_normals(local)[index]), False)
    if not alpha.all():
        textures["color"].pixels[..., 3] = 255 * alpha
    return Material(
        given.name,
        tuple(color.tolist()),
        min(float(finish[1]), 1),
        min(float(finish[2]), 1),
        emissive=tuple(emissive.tolist()),
        textures=textures,
        cutoffs=(CUTOFF,) * (not alpha.all()),
        is_two_sided=given.is_two_sided,
    )


def _baked(primitive: Primitive, size: Array, has_holes: bool, shade: Shade) -> Job[Primitive]:
    """Into images of that width and height, by its UVs."""
    primitive = with_tangents(replace(primitive, colors=None))
    assert primitive.uvs is not None
    pixels = primitive.uvs[primitive.triangles].astype(np.float64) * size + _PAD
    owner = np.full(size[::-1] + 2 * _PAD, -1, np.int32)
    weights = np.empty((*owner.shape, 4), np.float32)
    rasterize(pixels, np.tile(np.eye(3, 4), (len(pixels), 1, 1)), owner, weights)
    owner, weights = owner[_PAD:-_PAD, _PAD:-_PAD], weights[_PAD:-_PAD, _PAD:-_PAD]
    if not (covered := owner >= 0).any():
        return primitive
    inside = weights[covered, :3].clip(1e-3)
    spots = Spots(primitive, owner[covered], inside / inside.sum(1, keepdims=True))
    (values,) = yield from _shaded([spots], shade)
    local = np.einsum("nij,nj->ni", spots.frames(), values["normal"])
    local *= np.copysign(1, local[:, 2:])
    nearest, is_there = np.full(owner.shape, -1, np.int32), values["opaque"][:, 0] > 0
    nearest[covered] = np.arange(len(local))
    index = np.where(is_there[nearest], nearest, np.int32(-1))
    for image in (nearest, index):
        dilate(image, int(size.max()))
    material = _material(primitive.material, values, local, index, is_there[nearest] | (not has_holes))
    return replace(primitive, material=material)


def _toned(primitive: Primitive, shade: Shade) -> Job[Primitive]:
    """Leaves share one picture, so the colour that each has of its own goes into its vertices."""
    each = int(np.clip(RAYS_PER_CALL // len(primitive.triangles), 2, 64))
    triangles = np.arange(len(primitive.triangles)).repeat(each)
    spots = Spots(primitive, triangles, np.random.default_rng(0).dirichlet((1, 1, 1), len(triangles)))
    (truth,) = yield from _shaded([spots], shade)
    sums, both = np.zeros((len(primitive.points), 6)), np.hstack([truth["color"], spots.textured("color")[:, :3]])
    np.add.at(sums, primitive.triangles[triangles], (both * truth["opaque"])[:, None])
    usual = sums.mean(0) * 0.01 + 1e-6  # for a vertex whose rays all went through holes
    gains = np.divide(*np.split(sums + usual, 2, 1))
    top, texture = np.quantile(gains, 0.99, 0), primitive.material.textures["color"]
    color = texture.with_linear(texture.linear() * np.append(top, 1).astype(np.float32))
    material = replace(primitive.material, textures=primitive.material.textures | {"color": color})
    return replace(primitive, material=material, colors=(gains / top).clip(0, 1).astype(np.float32))


def _of_one_color(primitive: Primitive, truth: Values) -> Primitive:
    color, emissive, (roughness,), (metallic,) = (
        np.median(truth[name], 0).tolist() for name in ("color", "emission", "roughness", "metallic")
    )
    name, is_two_sided = primitive.material.name, primitive.material.is_two_sided
    color = np.clip(color, 0, 1).tolist()
    material = Material(
        name, tuple(color), min(roughness, 1), min(metallic, 1), tuple(emissive), is_two_sided=is_two_sided
    )
    return replace(primitive, material=material, colors=None)


def _remade(checked: Spots, truth: Values, shade: Shade, side: int) -> Job[Primitive]:
    """Its own UVs are tried before new ones, since all leaves can share one sharp picture by them."""
    primitive, has_holes = checked.primitive, bool(truth["opaque"].mean() < 0.97)
    plain, is_there = _of_one_color(primitive, truth), truth["opaque"][:, 0] > 0
    is_even = np.abs(truth["color"][is_there] - plain.material.color).max(1) < _EVEN
    if is_even.sum() >= 0.97 * len(is_there) and _agrees(checked._replace(primitive=plain), truth):
        return plain
    if (uvs := primitive.uvs) is not None and 0 <= uvs.min() <= uvs.max() <= 1 and np.ptp(uvs, axis=0).all():
        sizes = [texture.size for texture in primitive.material.textures.values()] or [(side, side)]
        baked = yield from part(_baked(primitive, np.minimum(max(sizes), 2 * side), has_holes, shade), 0, 0.5)
        spots = spread_over(baked, _SPOTS)
        if _agrees(spots, (truth := (yield from part(_shaded([spots], shade), 0.5, 0.5))[0])):
            return baked
        if baked.material.cutoffs and ((spots.textured("color")[:, 3:] >= CUTOFF) == truth["opaque"]).mean() > _MOST:
            return (yield from part(_toned(baked, shade), 0.5, 1))
    return (yield from part(_baked(*_unwrapped(primitive, side), has_holes, shade), 0.5, 1))


def _colored(primitive: Primitive, color: Texture, cutoffs: tuple[float, ...]) -> Primitive:
    textures = primitive.material.textures | {"color": color}
    return replace(primitive, material=replace(primitive.material, textures=textures, cutoffs=cutoffs))


def _finished(primitive: Primitive, colors: dict[Texture, Texture]) -> Primitive:
    """Without what its material does not read. `colors` has the cut-outs' textures so far, which may be shared."""
    material = primitive.material
    if material.cutoffs:
        given, cutoff = material.textures["color"], material.cutoffs[0]
        color = colors.get(given) or filled(given, cutoff)
        cutoffs = kept_cutoffs(_colored(primitive, color, material.cutoffs), cutoff)
        colors[given] = colors.get(given) or toned(_colored(primitive, color, cutoffs), given, cutoff)
        material = _colored(primitive, colors[given], cutoffs).material
    uvs, tangents = primitive.uvs if material.textures else None, primitive.tangents
    return replace(primitive, material=material, uvs=uvs, tangents=tangents if "normal" in material.textures else None)


def _as_baked(primitive: Primitive) -> Primitive:
    """What is blended, but is either there or not, is a cut-out."""
    material = primitive.material
    if material.opacity is None:
        return primitive
    has_alpha = "color" in material.textures and material.textures["color"].pixels[..., 3].min() < 128
    return replace(primitive, material=replace(material, opacity=None, cutoffs=(CUTOFF,) * bool(has_alpha)))


def _without_glow(shade: Shade) -> Shade:
    return lambda points, normals: shade(points, normals) | {"emission": np.zeros((len(points), 3))}


def _turned_round(primitive: Primitive) -> Primitive:
    tangents = None if primitive.tangents is None else -primitive.tangents
    return replace(primitive, triangles=primitive.triangles[:, ::-1], normals=-primitive.normals, tangents=tangents)


def _sides_of(primitive: Primitive, shade: Shade) -> Model:
    """One for each side that shows, if they differ. A .glb's material cannot."""
    if not primitive.material.is_two_sided:
        return [primitive]
    spots = spread_over(primitive, _SPOTS)
    points, fronts = spots.at(primitive.points), normalized(primitive.crosses[spots.triangles])
    found = shade(np.vstack([points, points]), np.vstack([fronts, -fronts]))
    front, back = np.split(np.hstack([to_srgb(found["color"]) * found["opaque"], found["opaque"]]), 2)
    is_shown = front[:, 3] + back[:, 3] > 0
    if (np.abs(front - back).max(1) > _WITHIN["color"]).sum() <= is_shown.sum() / 2:
        return [primitive]
    single = replace(primitive, material=replace(primitive.material, is_two_sided=False))
    sides = (single, front), (_turned_round(single), back)
    return [side for side, values in sides if values[:, 3].sum() > (1 - _MOST) * is_shown.sum()]


def true_to_cycles(model: Model, shade: Shade, veils: Collection[str], side: int) -> Job[Model]:
    """The materials named in `veils` are see-through, and stay as they are. `side` is that of a baked image."""
    if is_unlit(model):
        model = [replace(each, material=replace(each.material, roughness=1)) for each in model]
        shade = _without_glow(shade)
    model = [
        side
        for each in model
        for side in ([each] if each.material.name in veils else _sides_of(_as_baked(each), shade))
    ]
    spots, done, colors = [spread_over(each, _SPOTS) for each in model], Model(), dict[Texture, Texture]()
    for number, (own, truth) in enumerate(zip(spots, (yield from part(_shaded(spots, shade), 0, 0.1)), strict=True)):
        primitive = own.primitive
        if primitive.material.name not in veils and not _agrees(own, truth):
            remaking = _remade(own, truth, shade, side)
            primitive = yield from part(remaking, *(0.1 + 0.9 * (number + way) / len(model) for way in (0, 1)))
        done.append(_finished(primitive, colors))
    return done
