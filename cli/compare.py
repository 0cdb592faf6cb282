"""`relief compare`."""

from argparse import Namespace
from collections.abc import Callable

from ..core.errors import ReliefError
from ..core.files.folders import Output
from ..core.progress import part, run
from .bake import bake_model, settings_from
from .console import Console

_SET = "set"  # the folder within the report's that a bake is kept in


def prepare(options: Namespace) -> Callable[[Console], None]:
    """Refuse what can be refused before Blender starts."""
    settings = settings_from(options)
    from ..core.files.set_folder import SourceFile, check_destination, read_set, store_measurements, write_set
    from ..core.quality.report import FILES, write_report

    output = Output(options.output, FILES)
    stored = read_set(options.set) if options.set else None
    if not stored:
        check_destination(options.output / _SET)

    def command(console: Console) -> None:
        import bpy

        from ..core.files.origin import Origin
        from ..relief_addon.apart.copies import Ensemble
        from ..relief_addon.apart.scoring import measure_shared
        from ..relief_addon.files.inputs import inputs_of
        from ..relief_addon.files.models import open_model

        file = SourceFile(options.model, options.object, options.ignore_alpha)
        objects, lacking = open_model(*file)
        relief = stored or run(part(bake_model(objects, settings, options), 0, 0.4), console.progress).relief
        job = measure_shared(bpy.context, Ensemble(objects, True), relief, options.method, options.budget)
        report = run(part(job, 0 if stored else 0.4, 1), console.progress)
        report.warnings = list(dict.fromkeys(lacking + report.warnings))
        if stored and report.levels[0].score.iou < 0.5:
            report.warnings.append(
                f"The set does not look like a bake of {options.model.name}, so no distances were stored in it."
            )
        elif stored:
            try:
                run(store_measurements(options.set, stored.measured(*report.findings)))
            except ReliefError as error:
                report.warnings.append(f"The distances were not stored. {error}")
        else:
            origin = Origin.of_files(options.model, options.object, inputs_of(options.model, objects))
            folder = options.output / _SET
            run(write_set(relief.measured(*report.findings), folder, file, origin=origin, warn=console.warn))
            console.say(f"The bake is kept in {folder}.")
        write_report(report, output)
        for warning in report.warnings:
            console.warn(warning)
        for line in report.drawbacks + ([report.advice] if report.advice else []):
            console.say(line)
        console.say(f"{report.summary}: {options.output / FILES[1]}")

    return command
