"""Labels as SVG paths that follow the pixels' edges, so that neighbors meet with no gap."""

import re
from collections.abc import Sequence
from html import escape

import cv2
import numpy as np

from segmix.files.marks import SOFTWARE
from segmix.pictures.color import hex_code

NOT_IN_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")


def encode_svg(labels: np.ndarray, names: Sequence[str], colors: np.ndarray) -> bytes:
    height, width = labels.shape
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    lines = [
        f'<svg data-software="{SOFTWARE}" xmlns="http://www.w3.org/2000/svg" {size} shape-rendering="crispEdges">'
    ]
    for label, (name, color) in enumerate(zip(names, colors)):
        if path := _outline((labels == label).view(np.uint8)):
            title = f"<title>{escape(NOT_IN_XML.sub(' ', name))}</title>"
            lines.append(
                f'<path id="label-{label}" fill="{hex_code(color)}" fill-rule="evenodd" d="{path}">{title}</path>'
            )
    return "\n".join([*lines, "</svg>\n"]).encode()


def _outline(mask: np.ndarray) -> str:
    """OpenCV traces the centers of pixels. At twice the size, each of those rounds to a corner of a real pixel."""
    left, top, width, height = cv2.boundingRect(mask)
    if not width:
        return ""
    doubled = mask[top : top + height, left : left + width].repeat(2, axis=0).repeat(2, axis=1)
    contours, _ = cv2.findContours(doubled, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    loops = []
    for contour in contours:
        corners = (contour[:, 0] + 1) // 2 + (left, top)
        steps = "".join(
            f"h{dx}" if dx else f"v{dy}" for dx, dy in np.diff(corners, axis=0).tolist() if dx or dy
        )
        loops.append(f"M{corners[0, 0]} {corners[0, 1]}{steps}z")
    return "".join(loops)
