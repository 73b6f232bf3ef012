"""`segmix.find_regions`."""

from segmix.api.inputs import (
    Bands,
    ImageLike,
    ValueRange,
    as_masked_picture,
    as_picture,
    given_options,
)
from segmix.segmentation.regions.find import Regions, find_picture_regions
from segmix.settings.common import Limits
from segmix.settings.reading import ReadSettings
from segmix.settings.regions import RegionSettings
from segmix.threads import cores


def find_regions(
    image: ImageLike,
    n: int | None = None,
    *,
    detail: float = RegionSettings.detail,
    mask: ImageLike | None = None,
    seed: int = RegionSettings.seed,
    bands: Bands | None = None,
    page: int | None = None,
    range: ValueRange | None = None,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> Regions:
    """Cut an image into connected regions, like those that a person would outline.

    The keywords are the options of `segmix regions`. Give `n` for exactly that many, or raise
    `detail` for more.
    """
    options = given_options(find_regions, locals())
    settings = RegionSettings.from_options(options)
    limits = Limits(jobs, max_pixels)
    wanted = ReadSettings.from_options(options)
    with cores(limits.jobs):
        picture = as_picture(image, limits.max_pixels, wanted)
        picture = as_masked_picture(picture, mask, (), limits.max_pixels, wanted)
        return find_picture_regions(picture, settings)
