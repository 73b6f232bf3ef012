"""`segmix fit`."""

from collections.abc import Sequence

from segmix.batch.inputs import IMAGE_SUFFIXES, find_inputs
from segmix.batch.outcome import Failure
from segmix.cli import options
from segmix.cli.fit_options import FIT_OPTIONS
from segmix.cli.running import Session
from segmix.cli.views import show_model
from segmix.files.outputs import Outputs
from segmix.settings.checks import Options
from segmix.settings.compress import BlockSettings
from segmix.settings.segment import FitSettings

OPTIONS = [
    *FIT_OPTIONS,
    options.Option(
        "Classes",
        "--block",
        metavar="N",
        type=int,
        help="Fit a codebook of N×N blocks for `compress`, of 256 entries unless -k is given.",
    ),
    options.output_option("A .json file for the model, or a folder for model.json."),
    *options.WRITING,
    options.SEED,
    *options.RUNNING,
]


@options.command_of(
    "fit", OPTIONS, ["leaves/ -k 3 -o leaves.json", "photo.jpg --space rgb --sample all", "scans/ --block 4 -k 512"]
)
def command(inputs: Sequence[str], given: Options) -> int:
    """Fit one model to many images.

    Apply it with the --model of `segment`, `quantize` or `compress`. Edit its "names" to name the classes.
    """
    settings = BlockSettings.from_options(given) if "block" in given else FitSettings.from_options(given)
    session = Session(inputs, given)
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
        model, facts = fitted
        outputs = Outputs(destination.folder, "model", destination.overwrite, destination.main, tuple(paths))
        [path] = outputs.write({outputs.main_path("json"): encode_model(model)})
        record = describe_model(model) | facts | {"outputs": [path]}
        session.console.result(path, record, show_model(path, record))
    return session.finish()
