"""The command line: one thin module for each command. Nothing here imports NumPy before a command runs."""

import gc
import os
import sys
from collections.abc import Sequence

import click

from segmix import __version__
from segmix.cli import compress, console, decompress, fit, info, quantize, segment
from segmix.errors import SegmixError, UsageError

# segmix spreads its work over the cores itself, and idle library threads are slow to start.
LIBRARY_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OPENCV_FOR_THREADS_NUM")
FAILED, WRONG_USAGE, INTERRUPTED = 1, 2, 130


@click.group(
    commands=[segment.command, fit.command, quantize.command, compress.command, decompress.command, info.command],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Try `segmix segment photo.jpg`, and `segmix COMMAND --help` for the options and more examples.",
)
@click.version_option(__version__, prog_name="segmix")
def segmix() -> None:
    """Segment and compress images with mixture models, and see how sure the result is."""


def main() -> None:
    os.environ.update(dict.fromkeys(LIBRARY_THREADS, "1"))
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    status = run(sys.argv[1:])
    gc.freeze()  # nor is there any need to look for some on the way out
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status. Whatever goes wrong is told in one line."""
    try:
        return segmix.main(list(arguments) or ["--help"], "segmix", standalone_mode=False) or 0
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "segmix"
        console.error(f"{' '.join(error.format_message().split())} See `{command} --help`.")
        return WRONG_USAGE
    except SegmixError as error:
        console.error(str(error))
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED
    except (click.Abort, KeyboardInterrupt):
        console.error("interrupted; run the same command to go on")
        return INTERRUPTED
