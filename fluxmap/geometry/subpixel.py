"""Corners to a small fraction of a pixel.

A checkerboard looks the same after a half-turn about any corner, whatever the blur. Each corner is moved
until that holds best, which halves the error that OpenCV's gradient method leaves.
"""

import cv2
import numpy as np

from fluxmap.arrays import Array, bilinear
from fluxmap.frames.frame import Frame
from fluxmap.frames.grey import first_centre, grey, step_for

_BINNED_SQUARE_PX = 48  # larger squares are binned to about this
_INNER_REACH, _OUTER_REACH = 0.7, 0.4  # in squares; printers and frames often cut the outer squares short
_SAMPLES = 480
_STOP = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 20, 0.01)


def refine_corners(frame: Frame, grid: Array) -> Array:
    spacing_px = clearance(grid)
    step = step_for(frame, spacing_px.min() // _BINNED_SQUARE_PX)
    margin = 1.5 * spacing_px.max()
    window = frame.window(*(grid.min(axis=(0, 1)) - margin), *(grid.max(axis=(0, 1)) + margin))
    image = cv2.GaussianBlur(grey(frame, step, window), (0, 0), 1.1)
    origin = np.array([window[1].start, window[0].start]) + first_centre(frame.period, step)
    grid = snap(image, (grid - origin) / step, spacing_px.min() / step)
    refined: Array = origin + step * _symmetric(image, grid)
    return refined


def clearance(grid: Array) -> Array:
    """The distance from each corner to the nearest line of other corners."""
    along, down = np.gradient(grid, axis=1), np.gradient(grid, axis=0)
    area = np.abs(along[..., 0] * down[..., 1] - along[..., 1] * down[..., 0])
    distance: Array = area / np.maximum(np.linalg.norm(along, axis=-1), np.linalg.norm(down, axis=-1))
    return distance


def snap(image: Array, corners: Array, square_px: float) -> Array:
    """Pull rough corners onto the nearest crossing, in a window that scales with the square."""
    half = int(np.clip(0.3 * square_px, 2, (min(image.shape) - 5) // 2))
    inside = np.clip(corners, 0, np.array(image.shape[::-1]) - 1).astype(np.float32)
    snapped: Array = cv2.cornerSubPix(image, inside.reshape(-1, 1, 2).copy(), (half, half), (-1, -1), _STOP)
    return snapped.reshape(corners.shape).astype(float)


def _symmetric(image: Array, grid: Array) -> Array:
    slopes = cv2.Sobel(image, -1, 1, 0, scale=1 / 8), cv2.Sobel(image, -1, 0, 1, scale=1 / 8)
    across, down = _sample_offsets(grid.shape[:2])
    limit = np.array(image.shape[::-1]) - 1
    for _ in range(3):
        ahead, behind = _opposite_points(grid, across, down)
        inside = ((np.minimum(ahead, behind) >= 0) & (np.maximum(ahead, behind) <= limit)).all(axis=-1)
        (one, other), *gradients = (
            (bilinear(layer, ahead[..., 0], ahead[..., 1]), bilinear(layer, behind[..., 0], behind[..., 1]))
            for layer in (image, *slopes)
        )
        # The last two terms take up light that is uneven across the window.
        terms = np.stack([*(a - b for a, b in gradients), (one + other) * across, (one + other) * down], axis=-1)
        terms *= inside[..., None]
        step = np.linalg.pinv(terms.mT @ terms) @ (terms.mT @ (one - other)[..., None])
        grid = grid - np.clip(step[..., :2, 0], -1, 1)
    return grid


def _sample_offsets(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Half of each window, in squares, on a golden-ratio lattice that lines up with no edge."""
    reach_down, reach_across = (np.pad(np.full(n - 2, _INNER_REACH), 1, constant_values=_OUTER_REACH) for n in shape)
    index = np.arange(_SAMPLES) + 0.5
    across = (2 * (index * 0.6180339887 % 1) - 1) * reach_across[None, :, None]
    return across, index / _SAMPLES * reach_down[:, None, None]


def _opposite_points(grid: Array, across: Array, down: Array) -> tuple[Array, Array]:
    """Pixels of points that are opposite on the board, which perspective bends to second order."""
    by_down, by_across = np.gradient(grid, axis=(0, 1), edge_order=2)

    def times(derivative: Array, factor: Array) -> Array:
        product: Array = derivative[:, :, None] * factor[..., None]
        return product

    offset = times(by_across, across) + times(by_down, down)
    bend = times(np.gradient(by_across, axis=1), across**2 / 2) + times(np.gradient(by_down, axis=0), down**2 / 2)
    middle = grid[:, :, None] + bend + times(np.gradient(by_across, axis=0), across * down)
    return middle + offset, middle - offset
