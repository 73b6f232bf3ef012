"""What each pixel of the working image says about the surface that it lies on, and about borders."""

from dataclasses import dataclass

import cv2
import numpy as np

from segmix.mixture.em import Stopping, run_em
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.responsibilities import rough_responsibilities
from segmix.mixture.rows import Rows, map_chunks
from segmix.mixture.seeding import kmeans_plus_plus
from segmix.pictures.color import lab
from segmix.threads import thread_map

N_WORDS = (20, 10, 16, 8)  # Gaussians for color, chroma, texture and lightness
N_SAMPLES = 6000
STOPPING = Stopping(max_iter=8, tol=1e-2)
FLOOR = 0.5  # a variance, in CIELAB units
TEXTURE_SCALE = 10  # brings log energies to about the range of Lab


@dataclass(frozen=True)
class Cues:
    lab: np.ndarray  # (height, width, 3)
    words: list[np.ndarray]  # responsibilities under each mixture, (height, width, K)
    edges: np.ndarray  # (height, width, n_maps)
    relief: np.ndarray  # (height, width): the edge strength on which superpixels are found

    @classmethod
    def of(cls, rgb: np.ndarray, seed: int) -> "Cues":
        """An object is a distribution of colors and textures, so areas are compared by their responsibilities."""
        image = np.ascontiguousarray(lab(rgb.reshape(-1, 3), 255).T).reshape(rgb.shape)
        soft, lightness = blur(image, 0.8), np.ascontiguousarray(image[..., 0])
        descriptions = [soft, soft[..., 1:], _texture(lightness), soft[..., :1]]
        words = list(
            thread_map(
                lambda job: _responsibilities(job[0], job[1], seed), zip(descriptions, N_WORDS)
            )
        )
        color_edges = [edge for sigma in (0.7, 1.4, 3, 6) for edge in _lab_edges(image, sigma)]
        word_edges = [edge for edges in thread_map(_word_edges, words[:3]) for edge in edges]
        fine = np.hypot(color_edges[2], 2 * color_edges[3])
        contrasts = [fine / (1 + blur(fine, 8)), fine / (0.3 + blur(fine, 2.5))]
        ridges = [edge - blur(edge, 4) for edge in (word_edges[0], word_edges[1], word_edges[7])]
        line = 1.5**2 * cv2.Laplacian(blur(lightness, 1.5), -1)
        edges = np.stack([*color_edges, *word_edges, *contrasts, *ridges, line, np.abs(line)])
        return cls(image, words, np.moveaxis(edges, 0, -1), contrasts[0] + 5 * word_edges[0])


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    size = 2 * int(np.ceil(2.5 * sigma)) + 1
    return cv2.GaussianBlur(image, (size, size), sigma, borderType=cv2.BORDER_REFLECT).reshape(
        image.shape
    )


def _slopes(image: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Derivatives along x and y, times the scale, so that a step looks the same at every scale."""
    smooth = blur(image, sigma)
    return cv2.Sobel(smooth, -1, 1, 0, ksize=1, scale=sigma / 2), cv2.Sobel(
        smooth, -1, 0, 1, ksize=1, scale=sigma / 2
    )


def _lab_edges(image: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    across, down = _slopes(image, sigma)
    squares = across**2 + down**2
    return np.sqrt(squares[..., 0]), np.sqrt(squares[..., 1] + squares[..., 2])


def _word_edges(words: np.ndarray) -> list[np.ndarray]:
    """How fast the local distribution changes, in Hellinger's measure, at three scales."""
    edges, size = [], words.shape[1::-1]
    for _ in range(3):
        words = (
            cv2.resize(words, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_LINEAR)
            if min(words.shape[:2]) > 2
            else words
        )
        roots = np.sqrt(blur(words, 1.2) + 1e-3)
        slopes = (cv2.Sobel(roots, -1, dx, 1 - dx, ksize=1, scale=0.6) for dx in (0, 1))
        edges.append(cv2.resize(np.sqrt(sum(np.einsum("yxk,yxk->yx", s, s) for s in slopes)), size))
    return edges


def _texture(lightness: np.ndarray) -> np.ndarray:
    """Local energy at three scales, and how strongly and in what direction it is oriented."""
    across, down = _slopes(lightness, 0.8)
    xx, yy, xy = (blur(product, 2.5) for product in (across**2, down**2, across * down))
    fine, middle, coarse = (blur(lightness, sigma) for sigma in (0.8, 1.6, 3.2))
    energies = [
        np.sqrt(xx + yy),
        blur(np.abs(lightness - fine), 2),
        blur(np.abs(middle - coarse), 3),
    ]
    total = xx + yy + 0.1
    return TEXTURE_SCALE * np.dstack(
        [*(np.log(energy + 0.2) for energy in energies), (xx - yy) / total, 2 * xy / total]
    )


def _responsibilities(features: np.ndarray, k: int, seed: int) -> np.ndarray:
    values, rng, family = (
        features.reshape(-1, features.shape[2]),
        np.random.default_rng(seed),
        GaussianFamily(floor=FLOOR),
    )
    rows = Rows.unweighted(values[rng.integers(len(values), size=N_SAMPLES)])
    mixture = run_em(
        family, family.start(kmeans_plus_plus(rows, k, rng), rows), rows, STOPPING
    ).parameters
    shares = map_chunks(
        lambda chunk: rough_responsibilities(mixture.log_joint(chunk)).T, values, mixture.chunk_size
    )
    return np.ascontiguousarray(shares).reshape(*features.shape[:2], k)
