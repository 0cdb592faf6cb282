"""Draw a model as the engines do."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array, normalized
from ..meshes.engine import (
    MISSED,
    SAMPLES,
    Mipmaps,
    corner_weights,
    fragments_at,
    keep_nearest,
    laid_out,
    look_up,
    on_screen,
)
from .coverage import cutoffs_at, last_mipmap
from .light import Skin, lit, matt, widened
from .model import Model, Primitive, Texture
from .samples import Spots

_ANISOTROPY = 4.0  # Godot's default. A cut-out has none
SHADOW_SIDE, _SHADOW_BIAS = 256, 1.5  # pixels


class Sun(NamedTuple):
    screen: Array  # of its shadow map
    heights: Array
    glints: bool = True


class _Drawn(NamedTuple):
    primitive: Primitive
    corners: Array  # on the screen
    fragments: Array
    first: int  # the number of its first fragment


class Painter:
    """Of one model, with four samples a pixel. Screen matrices are as `meshes.engine` has them."""

    def __init__(self, model: Model, is_sharp: bool = False) -> None:
        """One that `is_sharp` reads no mipmaps, as suits a picture that is to be averaged down."""
        self._model, self._is_sharp, self._mipmaps = model, is_sharp, dict[Texture, Mipmaps]()
        self.fragments = 0  # that it has shaded

    def _read(self, texture: Texture, fragments: Array) -> Array:
        """The fragments' places and mipmaps are those in an image of 2¹⁶ pixels a side."""
        if texture not in self._mipmaps:
            self._mipmaps[texture] = laid_out(texture.linear_mipmaps())
        own = fragments.copy()
        places = own["place"] / np.float32(2**16)
        own["place"] = (places - np.floor(places) if texture.repeats else places) * np.array(texture.size, np.float32)
        own["mipmap"] = self._mipmap(texture, fragments)
        return look_up(*self._mipmaps[texture], own)

    @staticmethod
    def _mipmap(texture: Texture, fragments: Array) -> Array:
        return np.maximum(fragments["mipmap"] - 16 + np.log2(np.prod(texture.size)) / 2, 0)

    def _textured(self, primitive: Primitive, role: str, fragments: Array) -> Array:
        texture = primitive.material.textures.get(role)
        return self._read(texture, fragments) if texture else np.ones((len(fragments), 4), np.float32)

    def _passing(self, primitive: Primitive, corners: Array, side: int) -> Array:
        """Its fragments that are neither culled nor cut away."""
        material, uvs = primitive.material, primitive.uvs
        places = corners[..., :2] if uvs is None else (uvs * 2**16).take(primitive.triangles, 0)
        anisotropy = 1.0 if material.cutoffs else _ANISOTROPY
        fragments = fragments_at(corners, places, side, int(not material.is_two_sided), anisotropy)
        self.fragments += len(fragments)
        fragments["mipmap"] *= not self._is_sharp
        texture = material.textures.get("color")
        if texture and len(material.cutoffs) > 1:
            last = last_mipmap(texture) + 16 - np.log2(np.prod(texture.size)) / 2
            fragments["mipmap"] = np.minimum(fragments["mipmap"], last)
        if material.opacity is not None:  # it stops that share of the samples
            alphas = self._textured(primitive, "color", fragments)[:, 3:]
            chances = np.random.default_rng(0).random(fragments["heights"].shape)
            fragments["heights"][chances >= material.opacity * alphas] = MISSED
        if not (texture and material.cutoffs):
            return fragments
        cutoffs = cutoffs_at(material, self._mipmap(texture, fragments))
        return fragments.compress(self._read(texture, fragments)[:, 3] >= cutoffs)

    def _lit(self, colors: Array, spots: Spots, fragments: Array, is_front: Array, sun: Sun, to_eye: Array) -> Array:
        material, normals = spots.primitive.material, spots.at(spots.primitive.normals)
        sides = np.where(is_front, 1, -1)[:, None]
        places = spots.at(spots.primitive.points) @ sun.screen[:, :3].T + sun.screen[:, 3]
        places += _SHADOW_BIAS * sides * normalized(normals) @ normalized(sun.screen[:, :3]).T
        column, row = places[:, :2].astype(int).clip(0, SHADOW_SIDE - 1).T
        roles = "finish", "occlusion", "glow"
        finish, occlusion, glow = (self._textured(spots.primitive, role, fragments)[:, :3] for role in roles)
        roughness, metallic = material.roughness * finish[:, 1], material.metallic * finish[:, 2]
        if texture := material.textures.get("normal"):
            local, scale = self._read(texture, fragments)[:, :3] * 2 - 1, material.normal_scale
            normals = np.einsum("ni,nij->nj", local * (scale, scale, 1), spots.frames())
            roughness = widened(roughness, local, scale)
        skin = Skin(colors, sides * normalized(normals), roughness, metallic, occlusion[:, 0], glow * material.emissive)
        is_reached = places[:, 2] >= sun.heights[row, column]
        return lit(skin if sun.glints else matt(skin), normalized(sun.screen[2, :3]), to_eye, is_reached)

    def _nearest(self, screen: Array, side: int) -> tuple[Array, Array, list[_Drawn]]:
        """For each sample, its height, and the number of the fragment that it shows. Those count from 1."""
        heights = np.full((side * side, len(SAMPLES)), MISSED)
        shown, drawn, count = np.zeros(heights.shape, np.int32), [], 1
        for primitive in self._model:
            corners = on_screen(primitive.points, primitive.triangles, screen)
            fragments = self._passing(primitive, corners, side)
            keep_nearest(fragments, count, heights, shown)
            drawn.append(_Drawn(primitive, corners, fragments, count))
            count += len(fragments)
        return heights, shown, drawn

    def sun(self, screen: Array) -> Sun:
        return Sun(screen, self._nearest(screen, SHADOW_SIDE)[0][:, 0].reshape(SHADOW_SIDE, SHADOW_SIDE))

    def draw(self, screen: Array, side: int, sun: Sun | None = None) -> Array:
        """Linear colour, premultiplied by the coverage that follows it; (side, side, 4). Without a sun, base colour."""
        (_, shown, drawn), to_eye = self._nearest(screen, side), normalized(screen[2, :3])
        table = np.zeros((1 + sum(len(each.fragments) for each in drawn), 4), np.float32)
        is_seen = np.bincount(shown.ravel(), minlength=len(table)) > 0
        for primitive, corners, every, first in drawn:
            seen = np.flatnonzero(is_seen[first : first + len(every)])
            weights, is_front = corner_weights(corners, fragments := every.take(seen), side)
            spots = Spots(primitive, fragments["triangle"], weights)
            colors = spots.tinted(self._textured(primitive, "color", fragments)[:, :3])
            table[first + seen, :3] = self._lit(colors, spots, fragments, is_front, sun, to_eye) if sun else colors
            table[first + seen, 3] = 1
        return np.mean(table.take(shown.T, 0), 0).reshape(side, side, 4)
