"""`segmix.find_regions`."""

from segmix.api.inputs import ImageLike, as_masked_picture, given_options
from segmix.segmentation.regions.find import Regions, find_picture_regions
from segmix.settings.common import Limits
from segmix.settings.regions import RegionSettings
from segmix.threads import cores


def find_regions(
    image: ImageLike,
    n: int | None = None,
    *,
    detail: float = RegionSettings.detail,
    mask: ImageLike | None = None,
    seed: int = RegionSettings.seed,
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
    with cores(limits.jobs):
        picture = as_masked_picture(image, mask, ignored=(), max_pixels=limits.max_pixels)
        return find_picture_regions(picture, settings)
