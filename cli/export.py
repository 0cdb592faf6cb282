"""`relief export`."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from ..core.errors import ReliefError
from ..core.files.folders import check_writable
from ..core.progress import run
from ..core.settings import CHAIN_TARGETS, ExportSettings, parse_budgets
from .blender import import_blender
from .console import Console

if TYPE_CHECKING:
    from ..core.files.set_folder import SourceFile
    from ..core.relief.model import ReliefSet
    from ..relief_addon.files.source import Source

_SHADERS = (*CHAIN_TARGETS, "hlsl")
# The targets that each setting has an effect on.
_TARGETS = {
    **dict.fromkeys(("level", "max_pixels"), (*_SHADERS, "mesh")),
    **dict.fromkeys(("compact", "far_views", "video_memory"), _SHADERS),
    **dict.fromkeys(("triangles", "with_source"), ("mesh",)),
    "chain": CHAIN_TARGETS,
}


def _settings(options: Namespace) -> ExportSettings:
    given: dict[str, Any] = vars(options) | {"triangles": parse_budgets(options.triangles)}
    settings = ExportSettings(**{field.name: given[field.name] for field in fields(ExportSettings)})
    for name, targets in _TARGETS.items():
        if getattr(settings, name) != getattr(ExportSettings, name) and settings.target not in targets:
            raise ReliefError(f"--{name.replace('_', '-')} would have no effect on {settings.target}. Leave it out.")
    if settings.chain and (settings.level or settings.max_pixels or settings.far_views == "none"):
        raise ReliefError("The chain decides which levels are exported. Leave out --chain, or the options that do.")
    return settings


def _open(file: "SourceFile", relief: "ReliefSet") -> "Source":
    from ..relief_addon.files.models import open_model
    from ..relief_addon.files.source import Source

    return Source(open_model(*file).objects, relief.placement)


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    settings = _settings(options)
    check_writable(options.output)
    from ..core.export.write import export, needs_meshes
    from ..core.files.origin import Origin
    from ..core.files.set_folder import read_origin, read_set, read_source

    relief = read_set(options.set)
    relief = replace(relief, name=options.name.strip() or relief.name)
    file = read_source(options.set) if settings.target == "mesh" or settings.chain else None
    if settings.with_source and not file:
        raise ReliefError(f"The model that {options.set} was baked from is not there. Bake it again from its model.")

    origin = read_origin(options.set)
    if origin == Origin():
        origin = Origin(options.set if options.set.is_dir() else options.set.parent)

    def command(console: Console) -> None:
        arguments = relief, settings, options.output, origin, console.warn
        if not needs_meshes(relief, settings):  # which spares the second that Blender takes to start
            console.say(run(export(*arguments), console.progress))
            return
        bpy = import_blender()
        from ..relief_addon.files.exporting import export_relief

        source = None
        try:
            source = _open(file, relief) if file else None
        except ReliefError as error:
            if settings.with_source:
                raise
            console.warn(f"The meshes are made from the relief alone. {error}")
        console.say(run(export_relief(bpy.context, *arguments, source), console.progress))

    return command
