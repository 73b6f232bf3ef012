"""Draw the picture at the top of the README: python scripts/draw_readme.py"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import segmix
from segmix.pictures.drawings import heat_drawing

ROOT = Path(__file__).parent.parent
PANEL = (420, 280)
CAPTION_HEIGHT, GAP, ACROSS = 30, 8, 3


def panels(photo: np.ndarray) -> dict[str, np.ndarray]:
    classes = segmix.segment(photo, smooth=1)
    return {
        "photo": photo,
        "segment --smooth 1": classes.segments,
        "its uncertainty": heat_drawing(classes.uncertainty, None).colors()[..., :3],
        "regions": segmix.find_regions(photo).overlay,
        "quantize -k 8": segmix.quantize(photo, 8).colors(),
        "compress --size 8k": segmix.decompress(segmix.compress(photo, size="8k")),
    }


def main() -> None:
    drawn = panels(np.asarray(Image.open(ROOT / "images" / "coffee.jpg")))
    width, height = PANEL[0] + GAP, PANEL[1] + CAPTION_HEIGHT
    sheet = Image.new("RGB", (ACROSS * width - GAP, len(drawn) // ACROSS * height), "white")
    for number, (caption, pixels) in enumerate(drawn.items()):
        left, top = number % ACROSS * width, number // ACROSS * height
        sheet.paste(Image.fromarray(pixels).resize(PANEL, Image.Resampling.LANCZOS), (left, top))
        ImageDraw.Draw(sheet).text(
            (left + 2, top + PANEL[1] + 4), caption, fill="black", font_size=17
        )
    sheet.save(ROOT / "docs" / "figures" / "overview.jpg", quality=90, subsampling=0)


if __name__ == "__main__":
    main()
