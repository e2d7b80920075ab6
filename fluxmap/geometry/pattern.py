"""Checks of a grid of corners, (rows, columns, 2), against the squares in the picture."""

import numpy as np

from fluxmap.arrays import Array, bilinear
from fluxmap.geometry.subpixel import clearance, snap

_MOST_CORNERS = 100


def square_shades(small: Array, grid: Array) -> Array:
    """The shade in the middle of each square between the corners; NaN outside the picture."""
    u, v = np.moveaxis((grid[:-1, :-1] + grid[:-1, 1:] + grid[1:, :-1] + grid[1:, 1:]) / 4, -1, 0)
    inside = (u >= 0) & (u <= small.shape[1] - 1) & (v >= 0) & (v <= small.shape[0] - 1)
    shades = [bilinear(small, u + du, v + dv) for du in (-1, 0, 1) for dv in (-1, 0, 1)]
    return np.where(inside, np.median(shades, axis=0), np.nan)


def alternation(shades: Array) -> Array:
    """Each square's step to its right-hand neighbour, signed to be positive if the first square is dark."""
    steps: Array = np.diff(shades, axis=1) * (-1) ** np.indices(shades[:, 1:].shape).sum(axis=0)
    return steps


def is_whole_board(small: Array, grid: Array) -> bool:
    """Detectors also report grids that skip columns, run off the board or cover only a part of it."""
    for turn in range(4):
        turned = np.rot90(grid, turn)
        steps = alternation(square_shades(small, turned))
        contrast = np.median(steps)
        if not abs(contrast) > 4 or np.mean(steps / contrast > 0.1) < 0.97:
            return False
        stride = np.linalg.norm(np.diff(turned, axis=0), axis=-1)
        if (np.linalg.norm(np.diff(turned, 2, axis=0), axis=-1) > 0.45 * stride[1:]).any():
            return False
        # One row of squares lies outside the outermost corners, and no second one.
        edge, outward = turned[0], turned[0] - turned[1]
        outward = outward * np.clip(stride[0] / stride[1], 0.7, 1.3)[:, None]
        first = alternation(square_shades(small, np.stack([edge + 0.5 * outward, edge]))) / -contrast
        second = alternation(square_shades(small, np.stack([edge + 1.8 * outward, edge + outward]))) / contrast
        if np.mean(first < 0.1) > 0.5 or np.mean(second > 0.3) > 0.7:
            return False
    return True


def grown(small: Array, seed: Array) -> Array:
    """From the middle of a detector's grid, add rows on every side for as long as the pattern goes on."""
    top, left = ((count - 3) // 2 for count in seed.shape[:2])
    grid, sides_at_rest = seed[top : top + 3, left : left + 3], 0
    while sides_at_rest < 4 and max(grid.shape) < _MOST_CORNERS:
        row = _next_row(small, grid)
        if row is None:
            grid, sides_at_rest = np.rot90(grid), sides_at_rest + 1
        else:
            grid, sides_at_rest = np.rot90(np.concatenate([row[None], grid])), 0
    return grid


def _next_row(small: Array, grid: Array) -> Array | None:
    square_px = float(clearance(grid[:2]).min())
    expected = 3 * grid[0] - 3 * grid[1] + grid[2]
    if not square_px > 4 or expected.min() < 2 or (expected > np.array(small.shape[::-1]) - 3).any():
        return None
    row = snap(small, expected, square_px)

    def crossings(corners: Array, outward: Array) -> Array:
        """Above zero where both squares on one diagonal are lighter than both on the other."""
        along = np.gradient(corners, axis=0)
        a, b, c, d = (
            bilinear(small, *(corners + 0.25 * (i * along + j * outward)).T) * (-1) ** np.arange(len(corners))
            for i, j in ((1, 1), (-1, -1), (1, -1), (-1, 1))
        )
        return np.stack([a - c, a - d, b - c, b - d])

    known = np.median(crossings(grid[0], grid[0] - grid[1]))
    agreement = (crossings(row, row - grid[0]) * -np.sign(known)).min(axis=0)
    return row if np.mean(agreement > 0.2 * abs(known)) > 0.85 else None
