"""From corners to a lens: seeding, the choice of model, and dropping bad views."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fluxmap.arrays import Array, as_tuples
from fluxmap.errors import DataError
from fluxmap.geometry.bundle import Bundle, adjust, lens_covariance
from fluxmap.geometry.lens import COEFFICIENT_COUNTS, Lens
from fluxmap.geometry.pose import first_pose

MIN_VIEWS = 3
_SEED_FOCAL_LENGTHS = (0.3, 0.45, 0.7, 1.0, 1.5, 2.5, 4.0, 8.0)  # in sensor widths
# Each model with its number of free parameters, plainest first
_CANDIDATES = (("standard", 8), ("standard", 9), ("fisheye", 6), ("fisheye", 8), ("rational", 12))
_WORTHWHILE_GAIN = 0.95  # a richer model must cut the squared error to this share


@dataclass(frozen=True, eq=False)
class LensFit:
    lens: Lens
    residuals: dict[int, Array]  # for each view that was kept
    dropped_rms_px: dict[int, float]


def fit_lens(points_mm: Array, pixels: Array, size: tuple[int, int], model: str) -> LensFit:
    """`pixels` is (views, points, 2). `model` is "auto" or a key of COEFFICIENT_COUNTS."""
    kept, dropped = list(range(len(pixels))), {}
    bundle, free = _best_model(points_mm, pixels, size, model)
    while len(kept) > MIN_VIEWS and (worst := _outlier(bundle)) is not None:
        dropped[kept.pop(worst)] = float(bundle.view_rms_px()[worst])
        bundle = adjust(bundle.keeping([view for view in range(len(bundle.poses)) if view != worst]), free)
    if dropped:  # the bad views may have swayed the choice of model
        bundle, free = _best_model(points_mm, pixels[kept], size, model)
    lens = replace(
        bundle.lens,
        covariance=as_tuples(lens_covariance(bundle, free)),
        supported_radius_px=float(bundle.lens.radius_px(bundle.pixels).max()),
    )
    return LensFit(lens, dict(zip(kept, bundle.residuals(), strict=True)), dropped)


def _outlier(bundle: Bundle) -> int | None:
    errors = bundle.view_rms_px()
    worst_corners = np.linalg.norm(bundle.residuals(), axis=2).max(axis=1)
    typical = float(np.median(errors))
    excess = np.maximum(errors / max(3 * typical, 0.3), worst_corners / max(12 * typical, 1.5))
    return int(excess.argmax()) if excess.max() > 1 else None


def _best_model(points_mm: Array, pixels: Array, size: tuple[int, int], model: str) -> tuple[Bundle, Sequence[int]]:
    best: tuple[Bundle, Sequence[int]] | None = None
    latest: dict[bool, Bundle] = {}
    for name, count in _CANDIDATES:
        if model not in ("auto", name) or (best and model == "auto" and name != "standard" and _is_narrow(best[0])):
            continue
        start = latest.get(name == "fisheye") or _seed(points_mm, pixels, size, name)
        if start is None:
            continue
        padded = (*start.lens.distortion, 0.0, 0.0, 0.0)[: COEFFICIENT_COUNTS[name]]
        fitted = adjust(replace(start, lens=replace(start.lens, model=name, distortion=padded)), range(count))
        latest[name == "fisheye"] = fitted
        if best is None or _merit(fitted) < _WORTHWHILE_GAIN * _merit(best[0]):
            best = fitted, range(count)
    if best is None:
        raise DataError("No lens fits these boards. Use sharp photos of one flat board, at one zoom setting.")
    return best


def _merit(bundle: Bundle) -> float:
    folds = bundle.lens.fold_radius_px < bundle.lens.radius_px(bundle.pixels).max()
    return np.inf if folds else bundle.cost()


def _is_narrow(bundle: Bundle) -> bool:
    """Within 35° of the axis, the wide-angle models add nothing but freedom to go wrong."""
    lens = bundle.lens
    return bool(np.hypot(lens.cx, lens.cy) / lens.fx < np.tan(np.radians(35)) and np.isfinite(_merit(bundle)))


def _seed(points_mm: Array, pixels: Array, size: tuple[int, int], model: str) -> Bundle | None:
    """The best of a ladder of focal lengths; unseeded fits can settle in a wrong minimum."""
    seeds = []
    for widths in _SEED_FOCAL_LENGTHS:
        focal_px = widths * max(size)
        lens = Lens(focal_px, focal_px, (size[0] - 1) / 2, (size[1] - 1) / 2, (0.0,) * COEFFICIENT_COUNTS[model], model)
        poses = [pose for view in pixels if (pose := first_pose(lens, points_mm, view))]
        if len(poses) == len(pixels):
            seeds.append(Bundle(lens, poses, points_mm, pixels))
    if not seeds:
        return None
    # Focal length and k1 first, so that the centre does not run off while those are far from right.
    return adjust(min(seeds, key=Bundle.cost), (0, 1, 4), iterations=8)
