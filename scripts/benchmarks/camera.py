"""A simulated camera, which gives a clean photo the kind of noise that real ones have."""

import cv2
import numpy as np

GAMMA = 2.2
WHITE_BALANCE = np.float32([2.0, 1.0, 1.6])
READ_NOISE = 2.0  # in photons
# From the sensor's muted colors to sRGB. Each row adds up to 1.
COLOR_MATRIX = np.float32([[1.6, -0.45, -0.15], [-0.2, 1.5, -0.3], [0.0, -0.5, 1.5]])
BAYER = np.array([[0, 1], [1, 2]])
SOFTNESS = 0.6  # of the lens, in pixels
DEEP_WHITE = 65535


def photographed(
    scene: np.ndarray, photons: float, color_blur: float, quality: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A noisy JPEG of an 8-bit RGB `scene`, with white at `photons`; and the same without noise."""
    linear = cv2.GaussianBlur((scene / np.float32(255)) ** GAMMA, (0, 0), SOFTNESS)
    sensed = (linear @ np.linalg.inv(COLOR_MATRIX).T).clip(0) / WHITE_BALANCE
    ys, xs = np.indices(scene.shape[:2])
    filters = BAYER[ys % 2, xs % 2]
    mosaic = sensed[ys, xs, filters]
    counted = rng.normal(rng.poisson(mosaic * photons), READ_NOISE) / photons
    noisy, clean = (_developed(it * WHITE_BALANCE[filters], color_blur) for it in (counted, mosaic))
    _, jpeg = cv2.imencode(".jpg", noisy[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])
    return cv2.imdecode(jpeg, cv2.IMREAD_COLOR_RGB), clean


def _developed(mosaic: np.ndarray, color_blur: float) -> np.ndarray:
    """Demosaic, correct the colors, apply the tone curve, and smooth the color as cameras do."""
    deep = np.rint(mosaic.clip(0, 1) * DEEP_WHITE).astype(np.uint16)
    linear = cv2.cvtColor(deep, cv2.COLOR_BayerRGGB2RGB_EA) / np.float32(DEEP_WHITE)
    toned = (linear @ COLOR_MATRIX.T).clip(0, 1) ** (1 / GAMMA)
    ycc = cv2.cvtColor(toned, cv2.COLOR_RGB2YCrCb)
    ycc[..., 1:] = cv2.GaussianBlur(ycc[..., 1:].copy(), (0, 0), color_blur)
    return np.rint(255 * cv2.cvtColor(ycc, cv2.COLOR_YCrCb2RGB).clip(0, 1)).astype(np.uint8)
