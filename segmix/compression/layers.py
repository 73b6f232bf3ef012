"""A picture as the 8-bit color and alpha that compression works on, and how near a copy comes to it."""

from dataclasses import dataclass

import numpy as np

from segmix.errors import InputError
from segmix.pictures.channels import color_channels
from segmix.pictures.picture import Picture
from segmix.pictures.scale import to_bytes
from segmix.threads import spans, thread_map

BAND_ROWS = 64


@dataclass(frozen=True)
class Layers:
    color: np.ndarray  # (height, width, 1 or 3), uint8
    alpha: np.ndarray | None = None  # (height, width), uint8
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, picture: Picture) -> "Layers":
        header = picture.header
        if header.n_channels not in (1, 3):
            raise InputError(
                f"has {header.n_channels} bands; only gray and color images can be compressed"
            )
        alpha = (
            None
            if picture.alpha is None
            else to_bytes(picture.alpha, np.iinfo(picture.alpha.dtype).max)
        )
        if picture.included is not None:
            alpha = picture.included * (np.uint8(255) if alpha is None else alpha)
        notes = header.notes
        if picture.pixels.dtype != np.uint8:
            notes = (
                f"its {picture.pixels.dtype} values from 0 to {header.white:g} were cut to 8 bits",
                *notes,
            )
        return cls(to_bytes(picture.pixels, header.white), alpha, notes)

    @classmethod
    def split(cls, samples: np.ndarray) -> "Layers":
        """From (height, width, C) with alpha last, if C is even."""
        return cls(samples) if samples.shape[2] % 2 else cls(samples[..., :-1], samples[..., -1])

    @property
    def shape(self) -> tuple[int, int]:
        return self.color.shape[0], self.color.shape[1]

    @property
    def n_channels(self) -> int:
        return self.color.shape[2] + (self.alpha is not None)

    @property
    def visible(self) -> np.ndarray | None:
        return None if self.alpha is None else self.alpha > 0

    def joined(self) -> np.ndarray:
        return self.color if self.alpha is None else np.dstack([self.color, self.alpha])

    def as_rgb(self) -> np.ndarray:
        """RGB, or RGBA with every hidden pixel the same."""
        color = color_channels(self.color)
        return (
            color
            if self.alpha is None
            else np.dstack([color * (self.alpha > 0)[..., None], self.alpha])
        )


def squared_error(original: Layers, copy: Layers) -> float:
    """The mean over the channels of visible pixels. Alpha counts as one more channel if it changed."""

    def measure(rows: slice) -> tuple[float, float]:
        errors = np.subtract(original.color[rows], copy.color[rows], dtype=np.int32) ** 2
        errors = errors if original.alpha is None else errors[original.alpha[rows] > 0]
        return errors.sum(dtype=np.int64), errors.size

    total, count = np.sum(list(thread_map(measure, spans(original.shape[0], BAND_ROWS))), axis=0)
    before, after = (
        np.uint8(255) if layers.alpha is None else layers.alpha for layers in (original, copy)
    )
    if alpha_error := (np.subtract(before, after, dtype=np.int32) ** 2).sum(dtype=np.int64):
        total, count = total + alpha_error, count + np.prod(original.shape)
    return float(total / max(count, 1))


def psnr(original: Layers, copy: Layers) -> float:
    """In decibels; infinite for a lossless copy."""
    error = squared_error(original, copy)
    return float(10 * np.log10(255**2 / error)) if error else np.inf
