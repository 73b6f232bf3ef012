"""`segmix fit`."""

from collections.abc import Sequence

from segmix.batch.inputs import IMAGE_SUFFIXES, find_inputs
from segmix.batch.outcome import Failure
from segmix.cli import options
from segmix.cli.console import written
from segmix.cli.fit_options import FIT_OPTIONS
from segmix.cli.info import show_model
from segmix.cli.running import Session
from segmix.files.outputs import Outputs
from segmix.settings.checks import Options
from segmix.settings.segment import FitSettings

OPTIONS = [
    *FIT_OPTIONS,
    options.output_option("A .json file for the model, or a folder for model.json."),
    *options.WRITING,
    options.SEED,
    *options.RUNNING,
]


@options.command_of("fit", OPTIONS, ["leaves/ -k 3 -o leaves.json", "photo.jpg --space rgb --sample all"])
def command(inputs: Sequence[str], given: Options) -> int:
    """Fit one model to many images.

    Apply it with `segmix segment --model`. Edit its "names" to name the classes.
    """
    settings, session = FitSettings.from_options(given), Session(inputs, given)
    from segmix.batch.fitting import fit_files
    from segmix.files.models import encode_model
    from segmix.tasks.info import describe_model
    from segmix.threads import cores

    destination = session.destination([".json"], single=True)
    found = find_inputs(inputs, IMAGE_SUFFIXES, destination.folder)
    for item in found:
        if item.problem:
            session.fail(item.path, Failure(item.problem))
    paths = [item.path for item in found if not item.problem]
    with cores(session.limits.jobs):
        fitted = fit_files(paths, settings, session.limits.max_pixels, session.fail)
    if fitted:
        outputs = Outputs(destination.folder, "model", destination.overwrite, destination.main, tuple(paths))
        [path] = outputs.write({outputs.main_path("json"): encode_model(fitted.model)})
        record = describe_model(fitted.model) | fitted.as_json() | {"outputs": [path]}
        session.console.result(path, record, show_model(path, record) + written(record))
    return session.finish()
