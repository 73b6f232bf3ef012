"""Standard streams that are closed, full, no longer read, or in a narrow encoding."""

import errno
import io
import os
import sys
from contextlib import suppress
from typing import TextIO

from segmix.errors import OutputError

STANDARD_DESCRIPTORS = (0, 1, 2)


def prepare() -> None:
    """For segmix's own process, before it opens any file."""
    for descriptor in STANDARD_DESCRIPTORS:
        _occupy(descriptor)
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115, PTH123 (for good)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # click prints the help by itself


def give_up(stream: TextIO, error: OSError) -> None:
    """Write no more to a stream that failed, and raise if that loses results.

    A reader that quits has all that it wants, and a failure of standard error cannot be told.
    """
    # Or Python would try the unsent bytes again as it exits, and complain.
    with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123 (a device)
        os.dup2(nowhere.fileno(), stream.fileno())
    if stream is not sys.stderr and not _has_reader_quit(error):
        raise OutputError(
            f"cannot write to standard output ({error.strerror}); make room or send it elsewhere"
        ) from error


def _has_reader_quit(error: OSError) -> bool:
    if sys.platform == "win32" and error.errno == errno.EINVAL:  # its word for a broken pipe
        return True
    return isinstance(error, ConnectionError)


def _occupy(descriptor: int) -> None:
    """Or the next file would take a closed one's number, and receive what libraries print."""
    try:
        os.fstat(descriptor)
    except OSError:
        lowest_free = os.open(os.devnull, os.O_RDWR)
        os.set_inheritable(lowest_free, True)  # workers need it too
