"""Telling a caller that an array seems to have its channels first, where no note can."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from segmix.errors import InputError
from segmix.files.reading.decoded import MOST_COLOR_CHANNELS, channel_order_notes


@contextmanager
def explaining_axes(*images: object) -> Iterator[None]:
    """Such an array fails for its size or its bands, so the likely cause joins the message."""
    try:
        yield
    except InputError as error:
        for image in images:
            for note in channel_order_notes(_shape_of(image)):
                raise InputError(f"{error}. An array may be the cause: {note}") from error
        raise


def check_axes(image: object) -> None:
    """For a job that takes any number of bands, and whose result has no notes."""
    shape = _shape_of(image)
    for note in channel_order_notes(shape):
        if shape[0] <= MOST_COLOR_CHANNELS:
            raise InputError(f"{note}, or else name its bands with `bands`")
        warnings.warn(note, stacklevel=3)  # this many rows may well be meant


def _shape_of(image: object) -> tuple[int, ...]:
    return tuple(getattr(image, "shape", ()))
