"""The level at which a sensor really clips."""

import math

import numpy as np

from fluxmap.arrays import Array, robust_sigma
from fluxmap.errors import Notice
from fluxmap.frames.frame import Frame

_PLATEAU_DEPTH = 0.003  # of its level
_MIN_PLATEAU_PIXELS = 12


def infer_white_level(stored: Array) -> float:
    """For files that state none: 10, 12 or 14 bits may sit in the low or in the high bits of 16."""
    if stored.dtype.kind == "f":
        return math.inf
    if stored.dtype == np.uint8:
        return 255.0
    top = int(stored.max())
    sample = stored.ravel()[:: max(1, stored.size // 50_000)]
    sample = sample[(sample > 0) & (sample < 65535)]
    for unused in (64, 16, 4):
        if sample.size and np.mean(sample % unused == 0) > 0.8:
            return float(65536 - unused)
    return float(next(2**bits - 1 for bits in (10, 12, 14, 16) if top < 2**bits))


def plateau_level(frame: Frame) -> float:
    """The lowest level at which the pixels of any colour pile up; infinite where they do not."""
    if frame.curve is not None:
        return math.inf  # tone curves and JPEG make flat areas anywhere
    stored, period = frame.stored, frame.period
    floor = frame.level_at(0.5) if math.isfinite(frame.white_level) else 0.0
    lowest = math.inf
    for row in range(period):
        column_tops = stored[row::period].max(axis=0)
        for place in np.ndindex(frame.colours.shape[1:]):
            pick = (slice(place[0], None, period), *place[1:])
            plane = stored[(slice(row, None, period), *pick)]
            for top in _candidates(column_tops[pick].astype(float), floor):
                columns = np.flatnonzero(column_tops[pick] >= top * (1 - _PLATEAU_DEPTH))
                pixels = plane[:, columns[:: 1 + len(columns) // 48]].astype(float)
                lowest = min(lowest, _pile_level(pixels, top, frame.is_raw))
    return lowest


def flat_top_notice(frame: Frame) -> tuple[Notice, ...]:
    """In floats without noise, clipping and an even top look alike, so the user must say which it is."""
    top = frame.stored.max()
    count = np.count_nonzero(frame.stored == top)
    message = (
        f"{count} pixels of {frame.path.name} share its highest value. "
        f"If the sensor clipped there, give --white-level {top:g}."
    )
    return (Notice("flat-top", message),) if count >= _MIN_PLATEAU_PIXELS else ()


def _candidates(column_tops: Array, floor: float) -> set[float]:
    """The highest value, and the commonest high one, since hot pixels may stand above a plateau."""
    high = np.sort(column_tops[column_tops > floor])
    if high.size < 3:
        return set()
    company = np.arange(high.size) - np.searchsorted(high, high * (1 - _PLATEAU_DEPTH))
    return {float(high[at]) for at in (-1, int(company.argmax())) if company[at] >= 2}


def _pile_level(pixels: Array, top: float, is_raw: bool) -> float:
    depth = 1 - pixels / top
    pile = pixels[(depth >= 0) & (depth <= _PLATEAU_DEPTH)]
    beneath = np.count_nonzero((depth > _PLATEAU_DEPTH) & (depth <= 5 * _PLATEAU_DEPTH))
    if pile.size < max(_MIN_PLATEAU_PIXELS, 2 * int(beneath), 2 * int((depth < 0).sum())):
        return math.inf
    level = float(np.median(pile)) - 3 * robust_sigma(pile)
    if is_raw and pile.size > 0.9 * pixels.size:
        return level  # no real sensor is this quiet until it clips
    flank = (depth > _PLATEAU_DEPTH) & (depth < 0.8)
    inside = flank[:-4] & flank[1:-3] & flank[2:-2] & flank[3:-1] & flank[4:]
    # Even light has a flat top too, but there the flanks are no noisier than the top.
    noise = np.abs(np.diff(pixels, 4, axis=0))[inside] / math.sqrt(70)
    noisy = noise.size > 0 and np.median(noise) > max(2 * pile.std(), 0.001 * top)
    return level if noisy else math.inf
