"""Stand in for a person in the recipes: python scripts/answer_points.py POINTS.csv TRUTH"""

import csv
import sys
from pathlib import Path

from PIL import Image


def main(points: Path, truth: Path) -> None:
    """Print the table, with each answer taken from the color of the truth at that point."""
    writer = csv.DictWriter(sys.stdout, ["image", "x", "y", "answer"])
    writer.writeheader()
    for row in csv.DictReader(points.read_text("utf-8-sig").splitlines()):
        with Image.open((truth / row["image"]).with_suffix(".png")) as mask:
            *color, alpha = mask.getpixel((int(row["x"]), int(row["y"])))
        writer.writerow(row | {"answer": f"#{bytes(color).hex()}" if alpha else ""})


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
