"""One species of a level: baked, measured and exported, each only if the cache does not have that already."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.asset import derived, space
from ...core.errors import ReliefError
from ...core.export.chain import spare_bytes
from ...core.export.lod_models import Workshop
from ...core.export.scatter_files import Exported, Facts, plain_export
from ...core.export.scatter_species import species_export
from ...core.files.archive import archiving, from_archive
from ...core.geometry.vectors import Array
from ...core.kinds.table import kind_of
from ...core.models.finish import losses
from ...core.models.model import model_bytes, shrunk, sizes_when_shrunk
from ...core.progress import Job, part
from ...core.quality.choices import Choice
from ...core.relief.model import ReliefSet, Step
from ...core.scatter.placements import Placements, scales_of, upright_space, usual_color
from ...core.scatter.sharing import Claim, Offer, Options
from ...core.settings import BakeSettings, ScatterSettings
from ..blender.meshes import box_offset
from ..blender.scenes import metres_per_unit
from ..blender.standing import world_of
from ..capture.bake import bake
from ..capture.shader import CyclesShader
from ..files.sizes import Brief, far_choices, measure_sizes
from ..files.source import Source, bare_workshop, for_a_chain, plain_model, reading, workshop_for
from ..scene import store as stores
from ..scene.recipe import placement_of, recipe_of, sources_of
from ..scene.staleness import is_stale
from .finding import Species
from .holders import holding_things
from .things import Thing

_USUAL_COVER = 0.25  # of the square round a tree


class Study(NamedTuple):
    findings: Options
    area: float  # square metres, of its outline
    warnings: list[str]


def engine_from_world(scene: Any) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3] = metres_per_unit(scene) * space.Y_UP
    return matrix


def _text(value: object) -> dict[str, Array]:
    return {"json": np.array(json.dumps(value))}


def _kept_export(key: str, make: Callable[[], Job[Exported]]) -> Job[Exported]:
    if kept := derived.look_up(key):
        names, facts = json.loads(str(kept["json"]))
        return Exported({name: kept[str(k)].tobytes() for k, name in enumerate(names)}, Facts(*facts))
    files, facts = made = yield from make()
    arrays = {str(k): np.frombuffer(data, np.uint8) for k, data in enumerate(files.values())}
    derived.keep(key, arrays | _text([list(files), facts]))
    return made


def plain_things(
    context: Any, name: str, things: list[tuple[Thing, Array]], target: str, most: float, color: Any = None
) -> Job[Exported]:
    """As one mesh, whose textures are made smaller until it takes `most` bytes, as far as that helps."""

    def make() -> Job[Exported]:
        with holding_things(context, things, color) as holders:
            model = shrunk((yield from plain_model(context, holders)), most, is_compressed=False)
        return plain_export(name, model, model_bytes([model], is_compressed=False), target)

    placed = [(thing.digest, matrix.tolist()) for thing, matrix in things]
    return _kept_export(
        derived.key_of("plain", name, placed, target, most, color, metres_per_unit(context.scene)), make
    )


def _own_relief(species: Species, upright: Array) -> tuple[Any, Array] | None:
    """A store that is of just this species as it is now, and where its set stands in the upright space."""
    if store := stores.store_of(species.thing.obj) if species.thing.content else None:
        return store, upright @ box_offset(species.thing.obj.data, stores.load(store).grid)
    baked = [(store, sources_of(store)) for store in stores.all_stores() if store.users]
    for members in (dict(twin.objects(upright)) for twin in (species.twins if baked else ())):
        for store, sources in baked:
            if members and set(members) == {obj for obj in sources if obj and obj.type != "EMPTY"}:
                recipe, relief, obj = recipe_of(store), stores.load_if_sound(store), next(iter(members))
                if recipe and relief and all(sources) and kind_of(relief).has_far_levels and not is_stale(store):
                    return store, members[obj] @ np.linalg.inv(world_of(obj)) @ placement_of(recipe, sources)
    return None


class Grower:
    """Of one species."""

    def __init__(self, context: Any, species: Species, settings: ScatterSettings) -> None:
        self._context, self._settings, self._unit = context, settings, metres_per_unit(context.scene)
        self.name, self._thing, self._upright = species.name, species.thing, upright_space(species.matrices)
        colors, self._color = species.colors, None
        if colors is not None and species.color_name is not None:
            is_even = bool((colors == colors[0]).all())
            self._color = species.color_name, colors[0] if is_even else usual_color(colors)
            colors = None if is_even else colors / self._color[1]
        to_engine = engine_from_world(context.scene)
        self.placements = Placements(to_engine @ species.matrices @ np.linalg.inv(to_engine @ self._upright), colors)
        self._own = None if self._color else _own_relief(species, self._upright)
        self._is_proxy = bool(self._thing.content and stores.store_of(self._thing.obj))
        made = (stores.digest_of(self._own[0]), self._own[1].round(4) + 0.0) if self._own else (settings.resolution,)
        self._key = derived.key_of(self._thing.digest, self._upright, self._color, self._unit, *made)
        self.study: Study | None = None
        if kept := derived.look_up(derived.key_of("study", self._key)):
            (choices, *more), area, warnings = json.loads(str(kept["json"]))
            self.study = Study(Options([Choice(Step(*c[0]), *c[1:]) for c in choices], *more), area, warnings)

    @property
    def claim(self) -> Claim:
        assert self.study
        matrices = self.placements.matrices
        return Claim(self.study.findings, len(matrices), self.study.area * float(np.median(scales_of(matrices))) ** 2)

    @contextmanager
    def _held(self) -> Iterator[list[Any]]:
        with holding_things(self._context, [(self._thing, self._upright)], self._color) as holders:
            yield holders

    def _baked(self, holders: list[Any]) -> Job[tuple[ReliefSet, list[str]]]:
        if self._own:
            store, placement = self._own
            return replace(stores.load(store), placement=placement, unit=self._unit, chain=()), []
        key = derived.key_of("set", self._key)
        if kept := derived.look_up(key):
            return from_archive(kept["archive"].tobytes(), self.name), json.loads(str(kept["json"]))
        settings = for_a_chain(self._context, holders, BakeSettings(self._settings.resolution, as_rendered=True))
        relief, warnings, *_ = yield from part(bake(self._context, holders, settings, self.name), 0, 0.95)
        archive = yield from part(archiving(relief), 0.95, 1)
        derived.keep(key, {"archive": np.frombuffer(archive, np.uint8)} | _text(warnings))
        return relief, warnings

    @contextmanager
    def _opened(self, holders: list[Any], relief: ReliefSet) -> Iterator[tuple[Job[Workshop], CyclesShader, ReliefSet]]:
        """A job that reads the source, its shader, and the set with the source's number of triangles."""
        with reading(self._context, holders, relief, as_rendered=True) as (snapshot, shader):
            source = Source(holders, relief.placement)
            counted = replace(relief, source_triangles=snapshot.triangle_count)
            yield workshop_for(self._context, source, snapshot, relief, with_model=True), shader, counted

    def measure(self) -> Job[None]:
        with self._held() as holders:
            relief, warnings = yield from part(self._baked(holders), 0, 0.45)
            if not kind_of(relief).has_far_levels:
                raise ReliefError("Only the relief of an object can be scattered.")
            if self._is_proxy:
                findings, cover = Options(far_choices(relief), False, spare_bytes(relief), [0]), _USUAL_COVER
            else:
                with self._opened(holders, relief) as (making, shader, relief):
                    workshop = yield from part(making, 0.45, 0.55)
                    assert workshop.source
                    warnings += losses(workshop.source, relief.channels)
                    sizes = sizes_when_shrunk(workshop.source)
                    measuring = measure_sizes(
                        relief, shader, Brief(workshop, sizes[0], math.inf), False, relief.placement
                    )
                    found = yield from part(measuring, 0.55, 1)
                findings, cover = Options(list(found.choices), found.is_solid, spare_bytes(relief), sizes), found.cover
        self.study = Study(findings, cover * (2 * space.sphere(relief)[1]) ** 2, warnings)
        derived.keep(derived.key_of("study", self._key), _text(self.study))

    def _exporting(self, offer: Offer | None, suffix: str) -> Job[Exported]:
        with self._held() as holders:
            relief, _ = yield from part(self._baked(holders), 0, 0.05)
            workshop = bare_workshop(relief)
            if not self._is_proxy:
                with self._opened(holders, relief) as (making, _, relief):
                    workshop = yield from part(making, 0.05, 0.15)
        exporting = species_export(replace(relief, name=self.name), workshop, offer, self._settings, suffix)
        return (yield from part(exporting, 0.15, 1))

    def _export_key(self, offer: Offer | None, suffix: str) -> str:
        wanted = offer and offer._replace(loss=0)
        return derived.key_of("species", self._key, self.name, wanted, self._settings.target, suffix)

    def is_exported(self, offer: Offer | None, suffix: str) -> bool:
        return derived.has(self._export_key(offer, suffix))

    def export(self, offer: Offer | None, suffix: str) -> Job[Exported]:
        """Mesh LODs need no offer."""
        return _kept_export(self._export_key(offer, suffix), lambda: self._exporting(offer, suffix))

    def as_mesh(self, most: float) -> Job[Exported]:
        things = [(self._thing, self._upright)]
        return plain_things(self._context, self.name, things, self._settings.target, most, self._color)
