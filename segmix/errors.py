"""The errors that segmix raises. Each message is one line with the cause and the remedy."""


class SegmixError(Exception):
    """The base of every error that segmix raises on purpose."""


class UsageError(SegmixError, ValueError):
    """An option or argument is wrong, whatever the input holds."""


class InputError(SegmixError, ValueError):
    """An input cannot be read or used."""


class OutputError(SegmixError):
    """A result cannot be written."""


class NotFittedError(SegmixError, ValueError, AttributeError):
    """An estimator was used before it was fitted."""


class ConvergenceWarning(UserWarning):
    """A fit reached its limit of iterations while it was still improving."""
