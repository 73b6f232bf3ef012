"""`segmix decompress`."""

from collections.abc import Sequence

from segmix.cli import options
from segmix.cli.views import show_picture
from segmix.settings.checks import Options

OPTIONS = [options.output_option(), *options.WRITING, *options.RUNNING]
EXAMPLES = ["segmix-out/photo.smx", "archive/ -o pictures", "photo.smx -o - > photo.png"]


@options.command_of("decompress", OPTIONS, EXAMPLES)
def command(inputs: Sequence[str], given: Options) -> int:
    """Get the pictures back from .smx files.

    Writes NAME.png.
    """
    from segmix.cli.running import Session
    from segmix.tasks.compress import DecompressTask

    session = Session(inputs, given)
    task = DecompressTask(session.limits.max_pixels)
    return session.run(task, show_picture, suffixes=[".smx"])
