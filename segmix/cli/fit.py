"""`segmix fit`."""

from collections.abc import Sequence

from segmix.cli import options
from segmix.cli.fit_options import FIT_OPTIONS
from segmix.cli.views import show_model
from segmix.settings.checks import Options
from segmix.settings.compress import BlockSettings
from segmix.settings.segment import FitSettings

BLOCK_HELP = "Fit a codebook of N×N blocks for `compress`, of 256 entries unless -k is given."
OPTIONS = [
    *FIT_OPTIONS,
    options.Option("Classes", "--block", metavar="N", type=int, help=BLOCK_HELP),
    options.output_option("A .json file for the model, or a folder for model.json."),
    *options.WRITING,
    options.SEED,
    *options.RUNNING,
]
EXAMPLES = [
    "leaves/ -k 3 --ignore white -o leaves.json",
    "photo.jpg --space rgb --sample all",
    "scans/ --block 4 -k 512",
]


@options.command_of("fit", OPTIONS, EXAMPLES)
def command(inputs: Sequence[str], given: Options) -> int:
    """Fit one model to many images.

    Apply it with the --model of `segment`, `quantize` or `compress`. Edit its "names" to name the classes.
    """
    settings = BlockSettings.from_options(given) if "block" in given else FitSettings.from_options(given)
    from segmix.api.inputs import as_ignored
    from segmix.batch.fitting import FolderFit
    from segmix.batch.outcome import Failure
    from segmix.batch.workers import start_workers
    from segmix.cli.running import Session
    from segmix.files.models import encode_model
    from segmix.files.outputs import Outputs
    from segmix.tasks.base import Input
    from segmix.tasks.info import describe_model

    session = Session(inputs, given)
    fit = FolderFit(settings, as_ignored(given.get("ignore")), session.scribbles(), session.limits.max_pixels)
    destination = session.destination([".json"], single=True)
    found = session.inputs(destination.folder)
    outputs = Outputs(
        destination.folder, "model", destination.overwrite, destination.main, tuple(it.path for it in found)
    )
    outputs.check([path := outputs.main_path("json")])

    def tell(item: Input, outcome: Failure | Sequence[str]) -> None:
        advance(1)
        session.fail(item.path, outcome) if isinstance(outcome, Failure) else session.console.notes(item.path, outcome)

    with (
        session.console.progress(len(found)) as advance,
        start_workers(len(found), session.limits.jobs, session.scheduler) as workers,
    ):
        fitted = fit.run(found, workers, tell)
    if fitted:
        model, facts = fitted
        record = describe_model(model) | facts | {"outputs": outputs.write({path: encode_model(model)})}
        session.console.result(path, record, show_model(path, record))
    return session.finish()
