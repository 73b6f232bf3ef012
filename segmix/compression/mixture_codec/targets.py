"""Finding the step that meets a PSNR or a size."""

from collections.abc import Callable

import numpy as np

from segmix.compression.fold import Fold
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
STRENGTH = 96
MIN_FILTERED_STEP = 4 << STEP_BITS
REANALYSIS = 1.6  # components are chosen again if the step has moved by more than this factor

# How near to the target is near enough.
PSNR_SLACK = 0.15  # in decibels
SIZE_SLACK = 0.025  # as a share
MAX_TRIES = 14
MAX_SURPLUS = 30  # a lossless copy's is infinite
# Of the measured surplus against the guide's.
MIN_SLOPE = 0.3
MAX_SLOPE = 3

PROBE_BLOCKS = 4096
PROBE_STEPS = np.geomspace(MIN_STEP, MAX_STEP, 19)
LOG_PROBE_STEPS = np.log(PROBE_STEPS)
DEAD_ZONE = 0.65  # in steps: a smaller coefficient is dropped
MEAN_VALUES = 0.3  # about how many values a block's mean color costs, at a coarse step
# Of our codec to a plain cosine transform: its error, and its bits for each value kept.
ERROR_FIT = 0.85
BITS_FIT = 5.0


class MixtureEncoder:
    """Encodes one picture at any step, and keeps what serves for the next."""

    def __init__(self, layers: Layers) -> None:
        self._layers = layers
        self._codebook = load_codebook()
        self.fold = Fold.suiting(*layers.shape)
        self._rgb = color_channels(self.fold.folded(fill_gaps(layers.color, layers.visible)))
        self._analyses: list[Analysis] = []
        self._analyzed_step = 0

    def at_step(self, step: int = USUAL_STEP) -> Stream:
        if not self._analyzed_step / REANALYSIS <= step <= self._analyzed_step * REANALYSIS:
            self._analyze(step)
        tiles = thread_map(lambda analysis: analysis.quantized(step), self._analyses)
        symbols, pixels = zip(*tiles)
        strength = STRENGTH if step >= MIN_FILTERED_STEP else 0
        n_channels = self._layers.color.shape[2]
        return Stream(self._codebook, step, strength, symbols, pixels, self.fold, n_channels)

    def for_psnr(self, target: float) -> Stream | None:
        """None if even the finest step falls short."""

        def surplus(stream: Stream) -> float:
            copy = Layers(stream.pixels, self._layers.alpha)
            return psnr(self._layers, copy) - target

        errors, _ = _probe(self._rgb)
        psnrs = 10 * np.log10(255**2 / errors)
        return self._search(surplus, _Guide(psnrs - target), PSNR_SLACK)

    def for_size(self, target: int) -> Stream | None:
        """The best whose sections take at most `target` bytes; None if the coarsest takes more."""

        def surplus(stream: Stream) -> float:
            size = sum(len(section) for section in stream.sections.values())
            return np.log(target / size)

        _, sizes = _probe(self._rgb)
        return self._search(surplus, _Guide(np.log(target / sizes)), SIZE_SLACK)

    def _analyze(self, step: int) -> None:
        def analyze(tile: tuple[slice, slice]) -> Analysis:
            return Analysis.of(self._rgb[tile], step, self._codebook.mixture)

        self._analyses = []  # free the old ones first
        self._analyses = list(thread_map(analyze, tiles_of(*self.fold.shape)))
        self._analyzed_step = step

    def _search(
        self, surplus: Callable[[Stream], float], guide: "_Guide", slack: float
    ) -> Stream | None:
        """The stream of least surplus that is not negative, or the first within `slack`."""
        # The steps still worth a try lie strictly between these.
        below = MIN_STEP - 1
        above = MAX_STEP + 1
        best = None
        least = np.inf
        for attempt in range(MAX_TRIES):
            step = guide.step_for(slack / 2)
            if not below < step < above or attempt > MAX_TRIES // 2:
                step = guide.safest_step if best is None else _midway(below, above)
            if not below < step < above:
                break
            stream = self.at_step(step)
            found = surplus(stream)
            if 0 <= found <= least:
                best = stream
                least = found
            del stream  # a large picture's takes hundreds of megabytes
            if least <= slack:
                break
            if guide.sign * found > 0:
                above = step
            else:
                below = step
            guide.learn(step, found)
        return best


class _Guide:
    """Guesses steps from a rough surplus at each of PROBE_STEPS, corrected by what is measured."""

    def __init__(self, rough: np.ndarray) -> None:
        self._rough = rough
        self.sign = np.sign(rough[-1] - rough[0])  # times this, a surplus rises with the step
        self.safest_step = MAX_STEP if self.sign > 0 else MIN_STEP
        # The rough surplus at each step tried, and the true one. At first they are taken to agree.
        self._expected = [0.0]
        self._found = [0.0]

    def step_for(self, surplus: float) -> int:
        """The step that should leave this surplus, by the secant through the last two tries."""
        rough = self._expected[-1] + (surplus - self._found[-1]) / self._slope()
        log_step = np.interp(self.sign * rough, self.sign * self._rough, LOG_PROBE_STEPS)
        return round(float(np.exp(log_step)))

    def learn(self, step: int, surplus: float) -> None:
        self._expected.append(np.interp(np.log(step), LOG_PROBE_STEPS, self._rough))
        self._found.append(min(surplus, MAX_SURPLUS))

    def _slope(self) -> float:
        n_tries = len(self._found) - 1
        if n_tries < 2:
            return 1
        rise = self._found[-1] - self._found[-2]
        run = self._expected[-1] - self._expected[-2]
        return np.clip(rise / (run or 1), MIN_SLOPE, MAX_SLOPE)


def _midway(below: int, above: int) -> int:
    """The geometric mean of two steps, each held within the range."""
    lowest = max(below, MIN_STEP)
    highest = min(above, MAX_STEP)
    return round((lowest * highest) ** 0.5)


def _probe(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean squared error and the bytes to expect at each of PROBE_STEPS.

    They come from a cosine transform of some blocks of `rgb` (height, width, 3).
    """
    blocks = to_blocks(rgb, SIDE).reshape(-1, SIDE * SIDE, 3)
    n_sampled = min(len(blocks), PROBE_BLOCKS)
    sample = blocks[np.linspace(0, len(blocks) - 1, n_sampled).astype(int)]
    magnitudes = np.abs(DCT[1:] @ (sample @ OPPONENTS.T))
    magnitudes = np.sort(magnitudes, axis=None)

    steps = PROBE_STEPS / 2**STEP_BITS
    n_dropped = np.searchsorted(magnitudes, DEAD_ZONE * steps)
    n_for_means = MEAN_VALUES * n_sampled * (1 + 1 / steps)
    n_kept = len(magnitudes) - n_dropped + n_for_means

    running_energy = np.append(0, np.cumsum(magnitudes**2, dtype=float))
    rounding_errors = n_kept * steps**2 / 12
    errors = ERROR_FIT * (running_energy[n_dropped] + rounding_errors) / sample.size
    sizes = BITS_FIT / 8 * n_kept * len(blocks) / n_sampled
    return errors, sizes
