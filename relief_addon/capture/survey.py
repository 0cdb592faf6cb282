"""Find out, before a bake, which materials exist on one side only, and which are neither opaque nor cut out."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.geometry.vectors import Array, normalized, transform
from .shader import CyclesShader
from .snapshot import ShapeInstance, Snapshot

_SAMPLES = 200  # of one material on one shape
_SHAPES = 8  # that a material is sampled on
_OPEN = 0.3  # a surface is a sheet, and no hull, if the sum of its normals is this share of its area


class Patch(NamedTuple):
    """The triangles of one material, on the first instance of a shape."""

    part: ShapeInstance
    slot: int

    @property
    def material(self) -> Any:
        return self.part.shape.materials[self.slot]

    def triangles(self) -> tuple[Array, Array]:
        """In the world, (n, 3, 3); and their front normals, as long as twice their areas."""
        shape, matrix = self.part.shape, self.part.matrix
        corners = transform(matrix, shape.points.astype(np.float64))[shape.corners[shape.slots == self.slot]]
        across = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        return corners, across * np.sign(np.linalg.det(matrix))

    def sample(self) -> tuple[Array, Array]:
        """Points that are spread evenly by area, and their front normals."""
        (corners, across), random = self.triangles(), np.random.default_rng(0)
        areas = np.linalg.norm(across, axis=1) + 1e-300
        chosen = random.choice(len(areas), _SAMPLES, p=areas / areas.sum())
        weights = random.dirichlet((1, 1, 1), _SAMPLES)
        return np.einsum("nk,nkj->nj", weights, corners[chosen]), normalized(across[chosen])


def patches(snapshot: Snapshot) -> Iterator[Patch]:
    for part in {id(part.shape): part for part in reversed(snapshot.parts)}.values():
        for slot in np.flatnonzero(np.bincount(part.shape.slots)).tolist():
            yield Patch(part, slot)


def _find_culled(snapshot: Snapshot) -> None:
    """Culling is followed for a hull that is turned inside out, as a toon outline is, whose backs would hide all else.

    Nearly every glTF material culls, and on other shapes that only opens holes where Cycles shows the back."""
    sums, volumes, areas = defaultdict[Any, Any](float), defaultdict[Any, float](float), defaultdict[Any, float](float)
    for patch in patches(snapshot):
        if patch.material and patch.material.use_backface_culling:
            corners, across = patch.triangles()
            sums[patch.material] += across.sum(0)
            areas[patch.material] += np.linalg.norm(across, axis=1).sum()
            volumes[patch.material] += np.vdot(corners[:, 0] - corners.mean((0, 1)), across)
    for material, area in areas.items():
        if volumes[material] < -1e-3 * area**1.5 and np.linalg.norm(sums[material]) < _OPEN * area:
            snapshot.culled.add(material)
    sheets = [material for material in areas if material not in snapshot.culled]
    if sheets and np.linalg.norm(sum(map(sums.__getitem__, sheets))) > 2 * _OPEN * sum(map(areas.__getitem__, sheets)):
        snapshot.warnings.append(
            f"{sheets[0].name!r} culls back faces, but is baked from both sides, as Cycles shows it. "
            "For one side only, mix it with a Transparent BSDF by Backfacing."
        )
    for shape in snapshot.shapes if snapshot.culled else ():
        shape.may_cut |= np.array([material in snapshot.culled for material in shape.materials])[shape.slots]


def _alphas(snapshot: Snapshot, shader: CyclesShader) -> dict[Any, Array]:
    """For each material that may cut, its alpha at some points, on their fronts and on their backs; (2, n)."""
    chosen, counts = [], Counter[Any]()
    for patch in patches(snapshot):
        shape = patch.part.shape
        if counts[patch.material] < _SHAPES and shape.may_cut[np.argmax(shape.slots == patch.slot)]:
            chosen.append(patch)
            counts[patch.material] += 1
    if not chosen:
        return {}
    points, normals = map(np.concatenate, zip(*(patch.sample() for patch in chosen), strict=True))
    alphas = shader.alpha(np.vstack([points, points]), np.vstack([normals, -normals])).reshape(2, len(chosen), -1)
    return {material: alphas[:, [patch.material == material for patch in chosen]].reshape(2, -1) for material in counts}


def survey(snapshot: Snapshot, shader: CyclesShader) -> None:
    """Fill in what a snapshot says of its materials. This must come before all other use of the shader."""
    _find_culled(snapshot)
    for material, alphas in _alphas(snapshot, shader).items():
        # A few rays meet another surface that happens to touch this one.
        front, back = (alphas >= 0.5).mean(1)
        if min(front, back) < 0.1 * max(front, back):
            snapshot.sides[material] = 1 if front > back else -1
        shown = alphas[alphas > 0.02]
        if len(shown) and (shown < 0.9).mean() > 0.8:
            snapshot.veils.add(material)
            fate = "is left out" if np.median(shown) < 0.5 else "bakes as opaque"
            snapshot.warnings.append(
                f"{material.name!r} is see-through, with an alpha of about {np.median(shown):.2f}, and {fate}. "
                "A surface is baked where its alpha is one half or more."
            )
