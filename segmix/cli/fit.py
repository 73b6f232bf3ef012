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
    *options.READING_STACKS,
    options.output_option("A .json file for the model, or a folder for model.json."),
    *options.WRITING,
    options.SEED,
    *options.RUNNING,
]
EXAMPLES = [
    "leaves/ --scribbles strokes/ -o leaves.json",
    "leaves/ -k 3 --ignore background",
    "photo.jpg --space rgb --sample all",
    "scans/ --block 4 -k 512",
]


@options.command_of("fit", OPTIONS, EXAMPLES)
def command(inputs: Sequence[str], given: Options) -> int:
    """Fit one model to many images.

    Apply it with the --model of `segment`, `quantize` or `compress`. Edit its "names" to name the
    classes.
    """
    settings: BlockSettings | FitSettings
    if "block" in given:
        settings = BlockSettings.from_options(given)
    else:
        settings = FitSettings.from_options(given)
    from segmix.api.inputs import as_ignored
    from segmix.batch.fitting import fitter_for
    from segmix.cli.running import Session

    session = Session(inputs, given)
    ignored = as_ignored(given.get("ignore"))
    max_pixels = session.limits.max_pixels
    if "scribbles" in given and isinstance(settings, FitSettings):
        from segmix.api.teach import Teacher

        return session.fit_strokes(
            Teacher(settings, ignored, max_pixels, session.wanted), show_model
        )
    return session.fit(fitter_for(settings, ignored, max_pixels, session.wanted), show_model)
