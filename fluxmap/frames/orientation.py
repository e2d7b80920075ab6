"""Between sensor orientation, in which fluxmap works, and a photo as viewers display it."""

import numpy as np

from fluxmap.arrays import Array

# EXIF code: transpose first, then mirror left-right, then mirror top-bottom
_STEPS = {
    1: (False, False, False),
    2: (False, True, False),
    3: (False, True, True),
    4: (False, False, True),
    5: (True, False, False),
    6: (True, True, False),
    7: (True, True, True),
    8: (True, False, True),
}


def displayed_size(size: tuple[int, int], orientation: int) -> tuple[int, int]:
    return (size[1], size[0]) if _STEPS[orientation][0] else size


def displayed_image(image: Array, orientation: int) -> Array:
    transpose, mirror_u, mirror_v = _STEPS[orientation]
    image = image.swapaxes(0, 1) if transpose else image
    return image[:: -1 if mirror_v else 1, :: -1 if mirror_u else 1]


def to_displayed(pixels: Array, size: tuple[int, int], orientation: int) -> Array:
    return _mirrored(pixels[..., ::-1] if _STEPS[orientation][0] else pixels, size, orientation)


def to_sensor(pixels: Array, size: tuple[int, int], orientation: int) -> Array:
    mirrored = _mirrored(pixels, size, orientation)
    return mirrored[..., ::-1] if _STEPS[orientation][0] else mirrored


def _mirrored(pixels: Array, size: tuple[int, int], orientation: int) -> Array:
    return np.where(_STEPS[orientation][1:], np.subtract(displayed_size(size, orientation), 1) - pixels, pixels)
