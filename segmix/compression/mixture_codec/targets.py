"""Finding the step that meets a PSNR or a size."""

from collections.abc import Callable

import numpy as np

from segmix.compression.layers import Layers, psnr
from segmix.compression.mixture_codec.analysis import Analysis
from segmix.compression.mixture_codec.deblock import DCT, OPPONENTS
from segmix.compression.mixture_codec.stream import MAX_STEP, MIN_STEP, Stream, tiles_of
from segmix.compression.mixture_codec.transform import STEP_BITS
from segmix.features.blocks import to_blocks
from segmix.patches.codebook import SIDE, load_codebook
from segmix.pictures.channels import color_channels
from segmix.pictures.gaps import fill_gaps
from segmix.threads import thread_map

USUAL_STEP = 16 << STEP_BITS  # at which a photo looks like its original
STRENGTH, MIN_FILTERED_STEP = 96, 4 << STEP_BITS
PSNR_SLACK, SIZE_SLACK = 0.15, 0.025  # how near is near enough: in decibels, and as a share
MAX_TRIES = 14
PROBE_BLOCKS = 4096
PROBE_STEPS = np.geomspace(MIN_STEP, MAX_STEP, 19)
ERROR_FIT, BITS_FIT = (
    0.85,
    5.0,
)  # of our codec to a plain cosine transform: its error, and its bits for each value kept
REANALYSIS = 1.6  # components are chosen again if the step has moved by more than this factor


class MixtureEncoder:
    def __init__(self, layers: Layers) -> None:
        self._layers, self._codebook = layers, load_codebook()
        self._rgb = color_channels(fill_gaps(layers.color, layers.visible))
        self._analyses: list[Analysis] = []
        self._analyzed_step = 0

    def at_step(self, step: int = USUAL_STEP) -> Stream:
        if not self._analyzed_step / REANALYSIS <= step <= self._analyzed_step * REANALYSIS:
            tiles, mixture, self._analyses = (
                tiles_of(*self._layers.shape),
                self._codebook.mixture,
                [],
            )
            self._analyses, self._analyzed_step = (
                list(thread_map(lambda tile: Analysis.of(self._rgb[tile], step, mixture), tiles)),
                step,
            )
        symbols, pixels = zip(
            *thread_map(lambda analysis: analysis.quantized(step), self._analyses)
        )
        shape = (*self._layers.shape, self._layers.color.shape[2])
        return Stream(
            self._codebook,
            step,
            STRENGTH if step >= MIN_FILTERED_STEP else 0,
            symbols,
            pixels,
            shape,
        )

    def for_psnr(self, target: float) -> Stream | None:
        """None if even the finest step falls short."""
        errors, _ = self._probe()

        def surplus(stream: Stream) -> float:
            return psnr(self._layers, Layers(stream.pixels, self._layers.alpha)) - target

        return self._search(surplus, 10 * np.log10(255**2 / errors) - target, PSNR_SLACK)

    def for_size(self, target: int) -> Stream | None:
        """The best whose sections take at most `target` bytes; None if even the coarsest takes more."""
        _, sizes = self._probe()
        return self._search(
            lambda stream: np.log(target / sum(map(len, stream.sections.values()))),
            np.log(target / sizes),
            SIZE_SLACK,
        )

    def _search(
        self, surplus: Callable[[Stream], float], guide: np.ndarray, slack: float
    ) -> Stream | None:
        """The stream of least surplus that is not negative. `guide` is roughly the surplus at each of PROBE_STEPS."""
        sign, logs = (
            np.sign(guide[-1] - guide[0]),
            np.log(PROBE_STEPS),
        )  # the sign makes a surplus rise with the step
        below, above, best, least = MIN_STEP - 1, MAX_STEP + 1, None, np.inf
        guesses, found = [0.0], [0.0]  # the guide's readings, and what was then measured
        for attempt in range(MAX_TRIES):
            slope = (
                np.clip((found[-1] - found[-2]) / (guesses[-1] - guesses[-2] or 1), 0.3, 3)
                if attempt > 1
                else 1
            )
            step = round(
                float(
                    np.exp(
                        np.interp(
                            sign * (guesses[-1] + (slack / 2 - found[-1]) / slope),
                            sign * guide,
                            logs,
                        )
                    )
                )
            )
            if not below < step < above or attempt > MAX_TRIES // 2:
                step = (
                    round((max(below, MIN_STEP) * min(above, MAX_STEP)) ** 0.5)
                    if best
                    else MAX_STEP
                    if sign > 0
                    else MIN_STEP
                )
            if not below < step < above:
                break
            value = surplus(stream := self.at_step(step))
            if 0 <= value <= least:
                best, least = stream, value
            del stream  # a large picture's takes hundreds of megabytes
            if least <= slack:
                break
            below, above = (below, step) if sign * value > 0 else (step, above)
            guesses.append(np.interp(np.log(step), logs, guide))
            found.append(min(value, 30))
        return best

    def _probe(self) -> tuple[np.ndarray, np.ndarray]:
        """The squared error and the bytes to expect at each of PROBE_STEPS, from a cosine transform of some blocks."""
        blocks = to_blocks(self._rgb, SIDE).reshape(-1, SIDE * SIDE, 3)
        some = blocks[np.linspace(0, len(blocks) - 1, min(len(blocks), PROBE_BLOCKS)).astype(int)]
        sizes = np.sort(np.abs(DCT[1:] @ (some @ OPPONENTS.T)), axis=None)
        steps = PROBE_STEPS / 2**STEP_BITS
        n_dropped = np.searchsorted(sizes, 0.65 * steps)
        n_kept = len(sizes) - n_dropped + 0.3 * len(some) * (1 + 1 / steps)
        errors = np.append(0, np.cumsum(sizes**2, dtype=float))[n_dropped] + n_kept * steps**2 / 12
        return ERROR_FIT * errors / some.size, BITS_FIT / 8 * n_kept * len(blocks) / len(some)
