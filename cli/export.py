"""`relief export`."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import ReliefError
from ..core.files.folders import check_writable
from ..core.progress import part, run
from ..core.settings import CHAIN_RESOLUTION, CHAIN_TARGETS, MODEL_SUFFIXES, BakeSettings, ExportSettings, parse_budgets
from .bake import bake_model, settings_from
from .blender import import_blender
from .console import Console

if TYPE_CHECKING:
    from ..core.files.set_folder import SourceFile
    from ..core.relief.model import ReliefSet
    from ..relief_addon.files.source import Source

_SHADERS = (*CHAIN_TARGETS, "hlsl", "unity")
# The targets that each setting has an effect on.
_TARGETS = {
    **dict.fromkeys(("level", "max_pixels"), (*_SHADERS, "mesh")),
    **dict.fromkeys(("compact", "far_views", "video_memory"), _SHADERS),
    **dict.fromkeys(("triangles", "with_source"), ("mesh",)),
    **dict.fromkeys(("chain", "without_source"), CHAIN_TARGETS),
    **dict.fromkeys(("screen_height", "fov"), ("godot", "mesh")),
}


def check_chain(settings: ExportSettings) -> None:
    if settings.chain and (settings.level or settings.max_pixels or settings.far_views == "none"):
        raise ReliefError("The chain decides which levels are exported. Leave out --chain, or the options that do.")
    if settings.without_source and not settings.chain:
        raise ReliefError("Only a chain holds the source. Give --chain, or leave out --without-source.")


def export_settings(options: Namespace) -> ExportSettings:
    """What the command has no option for stays at its default."""
    given: dict[str, Any] = vars(options) | {"triangles": parse_budgets(getattr(options, "triangles", ""))}
    settings = ExportSettings(
        **{field.name: given[field.name] for field in fields(ExportSettings) if field.name in given}
    )
    for name, targets in _TARGETS.items():
        if getattr(settings, name) != getattr(ExportSettings, name) and settings.target not in targets:
            raise ReliefError(f"--{name.replace('_', '-')} would have no effect on {settings.target}. Leave it out.")
    check_chain(settings)
    return settings


def _open(file: "SourceFile", relief: "ReliefSet") -> "Source":
    from ..relief_addon.files.models import open_model
    from ..relief_addon.files.source import Source

    return Source(open_model(*file).objects, relief.placement)


def of_set(path: Path, settings: ExportSettings, folder: Path, name: str = "") -> Callable[[Console], str]:
    """Refuse what can be refused before Blender starts. The command returns a line that says what it has written."""
    from ..core.export.write import export, needs_meshes
    from ..core.files.origin import Origin
    from ..core.files.set_folder import read_origin, read_set, read_source

    relief = read_set(path)
    relief = replace(relief, name=name or relief.name)
    file = read_source(path) if needs_meshes(settings) else None
    if settings.with_source and not file:
        raise ReliefError(f"The model that {path} was baked from is not there. Bake it again from its model.")
    origin = read_origin(path)
    if origin == Origin():
        origin = Origin(path if path.is_dir() else path.parent)

    def command(console: Console) -> str:
        arguments = relief, settings, folder, origin, console.warn
        if not needs_meshes(settings):  # which spares the second that Blender takes to start
            return run(export(*arguments), console.progress)
        bpy = import_blender()
        from ..relief_addon.files.exporting import export_relief

        source = None
        try:
            source = _open(file, relief) if file else None
        except ReliefError as error:
            if settings.with_source:
                raise
            console.warn(f"The meshes are made from the relief alone. {error}")
        return run(export_relief(bpy.context, *arguments, source), console.progress)

    return command


def _of_model(options: Namespace, settings: ExportSettings) -> Callable[[Console], str]:
    baking = settings_from(options)
    if settings.chain and not (options.resolution or options.preset):
        baking = replace(baking, resolution=CHAIN_RESOLUTION)

    def command(console: Console) -> str:
        bpy = import_blender()
        from ..core.files.origin import Origin
        from ..relief_addon.files.exporting import export_relief
        from ..relief_addon.files.inputs import inputs_of
        from ..relief_addon.files.models import open_model
        from ..relief_addon.files.source import Source, for_a_chain

        objects, lacking = open_model(options.set, options.object, options.ignore_alpha)
        origin = Origin.of_files(options.set, options.object, inputs_of(options.set, objects))
        fitting = for_a_chain(bpy.context, objects, baking) if settings.chain else baking
        job = bake_model(objects, fitting, Namespace(**vars(options), model=options.set))
        relief, warnings, *_ = run(part(job, 0, 0.25), console.progress)
        for warning in dict.fromkeys(lacking + warnings):
            console.warn(warning)
        relief, source = replace(relief, name=options.name.strip() or relief.name), Source(objects, relief.placement)
        exporting = export_relief(bpy.context, relief, settings, options.output, origin, console.warn, source)
        return run(part(exporting, 0.25, 1), console.progress)

    return command


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    settings = export_settings(options)
    check_writable(options.output)
    if options.set.suffix.lower() in MODEL_SUFFIXES and not options.set.is_dir():
        command = _of_model(options, settings)
    else:
        names = "object", "preset", "max_memory", "view_distance", *(field.name for field in fields(BakeSettings))
        if options.ignore_alpha or any(getattr(options, name, None) is not None for name in names):
            raise ReliefError(f"{options.set} is baked already. Leave out the bake's options, or give its model.")
        command = of_set(options.set, settings, options.output, options.name.strip())
    return lambda console: console.say(command(console))
