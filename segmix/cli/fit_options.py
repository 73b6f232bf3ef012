"""The options of a fit, which `segment` and `fit` share."""

from functools import partial

import click

from segmix.cli.options import MASK, Option, whole_or_word
from segmix.settings.common import IGNORE_TOLERANCE
from segmix.settings.segment import COVARIANCES, METHODS, SPACES, FitSettings

classes, fitting = partial(Option, "Classes"), partial(Option, "Fitting")

FIT_OPTIONS = [
    classes("-k", metavar="N", type=whole_or_word, default=FitSettings.k, help="Number of classes."),
    classes("--method", type=click.Choice(METHODS), default=FitSettings.method, help="Gaussian mixture or K-means."),
    classes(
        "--covariance",
        type=click.Choice(COVARIANCES),
        default=FitSettings.covariance,
        help="The shape that a class may take in color space.",
    ),
    classes(
        "--space",
        type=click.Choice(SPACES),
        show_default="lab, or bands where the image is not color",
        help="Where colors are compared. `ab` ignores lightness, and so most shading.",
    ),
    classes(
        "--position",
        metavar="W",
        default=FitSettings.position,
        help="Weight of a pixel's place: 0 is color only, 1 is balanced, 4 gives compact patches.",
    ),
    MASK,
    Option(
        "Leaving out",
        "--ignore",
        metavar="COLOR[:TOLERANCE]",
        multiple=True,
        help=f"Leave out a background color, and all within {IGNORE_TOLERANCE:g} CIELAB units of it. May be repeated.",
    ),
    fitting(
        "--sample",
        metavar="N|all",
        type=whole_or_word,
        default=FitSettings.sample,
        help="Pixels in the summary that is fitted; `all` is exact EM on every pixel.",
    ),
    fitting("--restarts", metavar="N", default=FitSettings.restarts, help="Fit this many times and keep the best."),
    fitting("--max-iter", metavar="N", default=FitSettings.max_iter, help="Stop after this many iterations."),
    fitting("--tol", metavar="T", default=FitSettings.tol, help="Stop when an iteration gains less than this."),
]
