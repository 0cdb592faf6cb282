"""The files of one species of a level, which are those of its own export, in a folder of its own."""

from dataclasses import replace

from ..asset import space
from ..far.table import spread_of
from ..files.folders import slug
from ..models.model import count_triangles, is_leafy, shrunk
from ..progress import Job, part
from ..relief.model import ReliefSet
from ..scatter.sharing import Offer
from ..settings import ExportSettings, ScatterSettings
from ..warp.levels import WarpLevels
from .chain import chain_asset
from .lod_files import lod_files
from .lod_models import Workshop
from .lods import plan_lods
from .scatter_files import Exported, Facts
from .threejs import MANIFEST
from .write import asset_files

# The meshes of a level grow in number with the square of their reach, so the far levels fade in before the size that
# they were measured at, and not after it.
_SOONER = 1.3


def _lod_group(relief: ReliefSet, workshop: Workshop) -> Job[Exported]:
    settings, (centre, radius) = ExportSettings("mesh", with_source=True), space.sphere(relief)
    group = yield from lod_files(relief, plan_lods(relief, 0), settings, workshop)
    steps = [("the source", 0.0)] * bool(workshop.source) + [(f"{len(group.triangles)} mesh LODs", 0.0)]
    return Exported(group.files, Facts(f"{slug(relief.name)}.glb", centre.tolist(), radius, group.nbytes, steps))


def species_export(
    relief: ReliefSet, workshop: Workshop, offer: Offer | None, settings: ScatterSettings, suffix: str
) -> Job[Exported]:
    """Without an offer, it is an LOD group. `suffix` is as an `Update` has it."""
    if not offer:
        return (yield from _lod_group(relief, workshop))
    source = workshop.source and shrunk(workshop.source, offer.source_bytes)
    own = ExportSettings(
        settings.target, chain=True, video_memory=offer.nbytes / 2**20, in_forest=bool(spread_of(WarpLevels(relief)))
    )
    asset = yield from part(
        chain_asset(replace(relief, chain=offer.chain), own, workshop._replace(source=source)), 0, 0.65
    )
    chain = tuple(step if step.model else step._replace(distance=step.distance / _SOONER) for step in asset.chain)
    asset = replace(asset, chain=chain, is_scattered=True)
    files, _ = yield from part(asset_files(asset, own, suffix), 0.65, 1)
    files.pop("relief.js", None)
    centre, radius = space.sphere(relief)
    words = {"source": "the source", "relief": "far levels"}
    steps = [
        (words.get(step.name) or f"{count_triangles(step.model or []):,} triangles", step.distance)
        for step in asset.chain
    ]
    file = MANIFEST if settings.target == "threejs" else f"{slug(relief.name)}.tscn"
    foot = float(asset.corners[:, 1].min() + asset.margin * radius / relief.radius)
    sways = bool(asset.far and asset.far.spread) or bool(source and is_leafy(source))
    return Exported(
        files, Facts(file, centre.tolist(), radius, asset.nbytes, steps, asset.position.tolist(), foot, sways)
    )
