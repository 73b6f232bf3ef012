"""What `quantize` returns."""

from segmix.pictures.display import notebook_png
from segmix.pictures.drawings import Indexed


class Quantized(Indexed):
    """`palette` is uint8 RGB or RGBA, one row for each entry;
    `indices` is uint8, one for each pixel.
    """

    def __repr__(self) -> str:
        height, width = self.indices.shape
        return f"<Quantized of {width}×{height} pixels, {len(self.palette)} colors>"

    def _repr_png_(self) -> bytes:
        return notebook_png([self], self.indices.shape)
