"""Segment and compress images with mixture models, and see how sure the result is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from segmix.errors import SegmixError

if TYPE_CHECKING:
    from segmix.api.answers import estimate_areas
    from segmix.api.check import score
    from segmix.api.compress import compress, decompress, quantize
    from segmix.api.denoise import denoise
    from segmix.api.measure import measure_objects
    from segmix.api.points import draw_points
    from segmix.api.regions import find_regions
    from segmix.api.segment import segment
    from segmix.api.teach import teach
    from segmix.files.models import load_model, save_model
    from segmix.mixture.estimators.bayesian import BayesianGaussianMixture
    from segmix.mixture.estimators.bernoulli import BernoulliMixture
    from segmix.mixture.estimators.gaussian import GaussianMixture
    from segmix.mixture.estimators.kmeans import KMeans
    from segmix.mixture.estimators.kmeans_variants import KMedoids, SoftKMeans

__version__ = "0.2.0"
__all__ = [
    "BayesianGaussianMixture",
    "BernoulliMixture",
    "GaussianMixture",
    "KMeans",
    "KMedoids",
    "SegmixError",
    "SoftKMeans",
    "compress",
    "decompress",
    "denoise",
    "draw_points",
    "estimate_areas",
    "find_regions",
    "load_model",
    "measure_objects",
    "quantize",
    "save_model",
    "score",
    "segment",
    "teach",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "BayesianGaussianMixture": "mixture.estimators.bayesian",
    "BernoulliMixture": "mixture.estimators.bernoulli",
    "KMedoids": "mixture.estimators.kmeans_variants",
    "SoftKMeans": "mixture.estimators.kmeans_variants",
    "GaussianMixture": "mixture.estimators.gaussian",
    "KMeans": "mixture.estimators.kmeans",
    "compress": "api.compress",
    "decompress": "api.compress",
    "quantize": "api.compress",
    "find_regions": "api.regions",
    "denoise": "api.denoise",
    "load_model": "files.models",
    "save_model": "files.models",
    "segment": "api.segment",
    "teach": "api.teach",
    "measure_objects": "api.measure",
    "estimate_areas": "api.answers",
    "draw_points": "api.points",
    "score": "api.check",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'segmix' has no attribute {name!r}")
    return getattr(import_module(f"segmix.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
