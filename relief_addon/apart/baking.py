"""Bake all that a proxy needs without touching the scene: here, or in a second Blender."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import ReliefError
from ...core.files.archive import from_archive
from ...core.meshes.model import Part
from ...core.progress import Job, Progress, labelled, part
from ...core.settings import BakeSettings
from ..blender.standing import world_of
from ..capture.bake import bake
from ..scene.fingerprint import fingerprint
from ..scene.proxy import Made, Prepared, prepare
from ..scene.recipe import Recipe, parse_recipe
from ..scene.store import load_if_sound
from ..scene.swap import is_swap, require_unswapped
from .copies import Ensemble, hand_over, new_errand, outcome_of, serve

_BAKING = 0.8  # of the progress. The rest is the stand-in, and storing
_ARRAYS = ("points", "triangles", "uvs", "owner")  # of a stand-in's part, beside its images


class Commission(NamedTuple):
    """One relief that is to be baked."""

    objects: list[Any]
    settings: BakeSettings
    name: str
    store: Any = None  # that it replaces. Its measurement is kept if the bake comes out the same


def _make(context: Any, commission: Commission) -> Job[Made]:
    objects, settings, name, store = commission
    baked = yield from part(bake(context, objects, settings, name), 0, _BAKING)
    relief = baked.relief.measured_as(store and load_if_sound(store))
    prepared = yield from part(prepare(relief, baked.source), _BAKING, 1)
    matrix, names = np.array(world_of(baked.objects[0]), np.float64), [obj.name for obj in baked.objects]
    offset = (np.linalg.pinv(matrix) @ relief.placement).tolist()
    recipe = Recipe(names, settings, offset, fingerprint(baked.objects), baked.triangles)
    return Made(prepared, recipe, matrix.tolist(), baked.warnings, baked.drawbacks)


def make_here(context: Any, commissions: list[Commission], may_be_swapped: bool = False) -> Job[list[Made | str]]:
    """With a line in place of each that is refused."""
    results, count = list[Made | str](), len(commissions)
    for number, commission in enumerate(commissions):
        job = labelled(_make(context, commission), f"{commission.name[:16]}: " * (count > 1))
        try:
            if commission.store and not may_be_swapped:
                require_unswapped(commission.store)
            results.append((yield from part(job, number / count, (number + 1) / count)))
        except ReliefError as error:
            results.append(str(error))
    return results


def _write(made: Made, file: Path) -> None:
    (_, archive, level, parts), recipe, *rest = made
    arrays = {f"{k} {name}": getattr(each, name) for k, each in enumerate(parts) for name in _ARRAYS}
    arrays |= {f"{k} image {name}": image for k, each in enumerate(parts) for name, image in each.images.items()}
    text = json.dumps([level, [(list(each.images), bool(each.is_two_sided)) for each in parts], asdict(recipe), *rest])
    np.savez(file, text=np.array(text), archive=np.frombuffer(archive, np.uint8), **arrays)


def _read(file: Path) -> Made:
    with np.load(file, allow_pickle=False) as arrays:
        (level, listed, recipe, *rest), archive = json.loads(str(arrays["text"])), arrays["archive"].tobytes()
        parts = [
            Part(
                images={name: arrays[f"{k} image {name}"] for name in images},
                is_two_sided=is_two_sided,
                **{name: arrays[f"{k} {name}"] for name in _ARRAYS},
            )
            for k, (images, is_two_sided) in enumerate(listed)
        ]
    return Made(Prepared(from_archive(archive, "The relief"), archive, level, parts), parse_recipe(recipe), *rest)


def make_apart(context: Any, commissions: list[Commission], set_free: Callable[[], None]) -> Job[list[Made | str]]:
    """As `make_here`. `set_free` is called once the scene may be edited."""
    groups = [Ensemble(each.objects, each.settings.as_rendered) for each in commissions]
    orders = [(asdict(each.settings), each.name, each.store.name if each.store else "") for each in commissions]
    with new_errand() as errand:
        yield from hand_over(errand, context, "relief_addon.apart.baking", groups, orders)
        set_free()
        yield from part(outcome_of(errand), 0, 0.97)
        results = list[Made | str]()
        for number, refusal in enumerate(json.loads((errand.folder / "refusals.json").read_bytes())):
            yield Progress(0.98, "Storing the relief")
            results.append(refusal or _read(errand.folder / f"{number}.npz"))
        return results


def _work(context: Any, groups: list[Ensemble], orders: list[Any], folder: Path) -> Job[None]:
    for obj in (obj for group in groups for obj in group.objects):
        for modifier in list(filter(is_swap, obj.modifiers)):
            obj.modifiers.remove(modifier)
    commissions = [
        Commission(group.objects, BakeSettings(**settings), name, bpy.data.meshes.get(store))
        for group, (settings, name, store) in zip(groups, orders, strict=True)
    ]
    results = yield from make_here(context, commissions, may_be_swapped=True)
    for number, made in enumerate(results):
        if isinstance(made, Made):
            _write(made, folder / f"{number}.npz")
    (folder / "refusals.json").write_text(json.dumps([each if isinstance(each, str) else "" for each in results]))


def main(scratch: str) -> None:
    serve(scratch, _work)
