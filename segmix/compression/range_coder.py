"""Range coding with integer frequencies.

An encoder and a decoder have the same methods: each takes the symbols, if it has them, and
returns the symbols. A model written once therefore does both, and the two cannot drift apart.
"""

from collections.abc import Iterator
from types import ModuleType
from typing import Protocol

import numpy as np

from segmix.compression.container import damaged
from segmix.errors import SegmixError

PRECISION = 24
FACTOR_BITS = 32  # the fixed point of the factor from weights to frequencies
UNDECODABLE = "its data does not decode"


class Coder(Protocol):
    def code(self, weights: np.ndarray, symbols: np.ndarray | None) -> np.ndarray:
        """One symbol for each column of `weights`, which are integers of shape (alphabet, n)."""

    def code_by_context(
        self, weights: np.ndarray, contexts: np.ndarray, symbols: np.ndarray | None
    ) -> np.ndarray:
        """One symbol for each of `contexts`, which are uint8 columns of `weights`.

        All of one context come together, which is several times as fast as a column for each.
        """

    def code_uniform(self, sizes: np.ndarray, symbols: np.ndarray | None) -> np.ndarray:
        """One symbol from 0 to size − 1 for each of `sizes`, which are powers of 2."""


class Encoder:
    def __init__(self) -> None:
        stream = _constriction().stream
        self._coder = stream.queue.RangeEncoder()
        self._categorical = stream.model.Categorical(lazy=True)
        self._uniform = stream.model.Uniform()

    def code(self, weights: np.ndarray, symbols: np.ndarray | None) -> np.ndarray:
        assert symbols is not None
        alphabet, n_symbols = weights.shape
        if alphabet > 1 and n_symbols:
            self._coder.encode(
                symbols.astype(np.int32), self._categorical, _spare_frequencies(weights)
            )
        return symbols

    def code_by_context(
        self, weights: np.ndarray, contexts: np.ndarray, symbols: np.ndarray | None
    ) -> np.ndarray:
        assert symbols is not None
        symbols = symbols.astype(np.int32)
        for model, places in _by_context(weights, contexts):
            self._coder.encode(symbols[places], model)
        return symbols

    def code_uniform(self, sizes: np.ndarray, symbols: np.ndarray | None) -> np.ndarray:
        assert symbols is not None
        if len(sizes):
            self._coder.encode(symbols.astype(np.int32), self._uniform, sizes.astype(np.int32))
        return symbols

    def finish(self) -> bytes:
        return self._coder.get_compressed().astype("<u4").tobytes()


class Decoder:
    def __init__(self, data: bytes) -> None:
        if len(data) % 4:
            raise damaged(UNDECODABLE)
        words = np.frombuffer(data, "<u4").astype(np.uint32)
        stream = _constriction().stream
        self._coder = stream.queue.RangeDecoder(words)
        self._categorical = stream.model.Categorical(lazy=True)
        self._uniform = stream.model.Uniform()

    def code(self, weights: np.ndarray, symbols: np.ndarray | None) -> np.ndarray:
        alphabet, n_symbols = weights.shape
        if alphabet == 1 or not n_symbols:
            return np.zeros(n_symbols, np.int32)
        return self._decode(self._categorical, _spare_frequencies(weights))

    def code_by_context(
        self, weights: np.ndarray, contexts: np.ndarray, symbols: np.ndarray | None
    ) -> np.ndarray:
        symbols = np.empty(len(contexts), np.int32)
        for model, places in _by_context(weights, contexts):
            symbols[places] = self._decode(model, len(places))
        return symbols

    def code_uniform(self, sizes: np.ndarray, symbols: np.ndarray | None) -> np.ndarray:
        if not len(sizes):
            return np.zeros(0, np.int32)
        return self._decode(self._uniform, sizes.astype(np.int32))

    def _decode(self, model: object, parameters_or_count: np.ndarray | int) -> np.ndarray:
        try:
            return self._coder.decode(model, parameters_or_count)
        except (AssertionError, ValueError):
            raise damaged(UNDECODABLE) from None


def code_check(coder: Coder, value: int) -> None:
    """Code a byte that both sides know, so that a stream of garbage is refused early."""
    known = np.array([value % 256])
    even_weights = np.ones((256, 1), np.int64)
    coded = coder.code(even_weights, known)
    if coded[0] != known[0]:
        raise damaged(UNDECODABLE)


def _constriction() -> ModuleType:
    """Imported late: it is not installed where it has no wheel, and all else works there."""
    try:
        import constriction
    except ImportError:
        raise SegmixError(
            ".smx files need the constriction package; run `pip install constriction`, "
            "which on Linux ARM needs a Rust compiler"
        ) from None
    return constriction


def _by_context(weights: np.ndarray, contexts: np.ndarray) -> Iterator[tuple[object, np.ndarray]]:
    """The model of each context that occurs, in rising order, with the places that have it."""
    categorical = _constriction().stream.model.Categorical
    frequencies = _spare_frequencies(weights)
    order = np.argsort(contexts, kind="stable")
    start = 0
    for context, count in enumerate(np.bincount(contexts).tolist()):
        if count:
            yield categorical(frequencies[context], perfect=False), order[start : start + count]
            start += count


def _spare_frequencies(weights: np.ndarray) -> np.ndarray:
    """Each symbol's frequency less 1, as (n, alphabet), by integer arithmetic alone.

    constriction gives every symbol 1, and shares out the rest of 2²⁴ in proportion to what it is
    passed. These add up to exactly that rest, so its floating-point scale is exactly 1 and nothing
    is rounded.
    """
    spare = (1 << PRECISION) - len(weights)
    totals = np.maximum(weights.sum(axis=0), 1)
    factors = (spare << FACTOR_BITS) // totals
    shares = weights * factors
    shares >>= FACTOR_BITS
    shares[0] += spare - shares.sum(axis=0)
    return shares.T.astype(np.float64, order="C")
