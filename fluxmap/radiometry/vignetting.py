"""The lens's own vignetting v: what is left of the falloff once geometry and filter are divided out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxmap.arrays import Array, principal_steps, robust_sigma
from fluxmap.frames.exposure import Exposure, apertures_differ, differ
from fluxmap.radiometry.polynomial import check_covariance, one_plus_powers, powers

TERMS = 3
FOCAL_TOLERANCE = 0.02
_UNMEASURED_SIGMA = 0.3  # of the r² term; kit lenses lose 25 to 55 % in the corner


@dataclass(frozen=True)
class Vignetting:
    """v = 1 + a r² + b r⁴ + c r⁶ about the principal point, with r = 1 at half the sensor's diagonal."""

    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...] | None = None
    f_number: float | None = None
    focal_length_mm: float | None = None
    through_nd: float = 0.0  # the absorbing filter on the lens at the time; its share is not in `coefficients`
    max_radius: float = 1.0
    method: str = "flat field"

    def __post_init__(self) -> None:
        check_covariance(self.coefficients, self.covariance)

    def at(self, radius: Array) -> Array:
        return np.maximum(one_plus_powers(radius**2, self.coefficients), 0.02)

    def relative_errors(self, radius: Array) -> list[Array]:
        """Independent one-sigma errors of v, as fractions of it."""
        steps = list(principal_steps(self.covariance)) if self.covariance else []
        return [powers(radius**2, len(step)) @ step / self.at(radius) for step in steps]

    @property
    def settings(self) -> Exposure:
        return Exposure(f_number=self.f_number, focal_length_mm=self.focal_length_mm)

    def suits(self, exposure: Exposure) -> bool:
        return not (
            apertures_differ(self.settings, exposure)
            or differ(self.focal_length_mm, exposure.focal_length_mm, FOCAL_TOLERANCE)
        )


UNMEASURED = Vignetting((0.0,), ((_UNMEASURED_SIGMA**2,),), max_radius=np.inf, method="none")


def choose_vignetting(known: Sequence[Vignetting], exposure: Exposure, nd: float) -> Vignetting | None:
    """The one for these settings, through the same filter if there is such a one; None if they cannot tell."""
    suitable = [entry for entry in known if entry.suits(exposure)]
    if exposure.f_number is None and len({entry.f_number for entry in suitable}) > 1:
        suitable = [entry for entry in suitable if entry.f_number is None]
    return min(suitable, key=lambda entry: (entry.f_number is None, abs(entry.through_nd - nd)), default=None)


@dataclass(frozen=True, eq=False)
class FlatFit:
    coefficients: Array
    covariance: Array
    tilt: float  # how much brighter one corner is than the centre, from a slope across the field
    scatter: float  # of the blocks about the fit


def fit_flat_field(offsets: Array, brightness: Array) -> FlatFit:
    """`offsets` (n, 2) from the principal point in half diagonals. A slope across the field is fitted apart."""
    radial = np.column_stack([np.ones(len(offsets)), powers((offsets**2).sum(axis=1), TERMS)])
    kept, model = np.full(len(offsets), True), brightness
    for _ in range(5):
        terms = np.column_stack([radial, offsets * model[:, None]]) / model[:, None]
        solution = np.linalg.lstsq(terms[kept], (brightness / model)[kept], rcond=None)[0]
        residuals = brightness / model - terms @ solution
        scatter = robust_sigma(residuals)
        kept = np.abs(residuals) <= 4 * scatter + 1e-6  # dust and marks
        model = np.maximum(radial @ solution[:-2], 0.01 * abs(solution[0]))
    # Uneven light is smooth, so it does not average out over the blocks: count them as a hundred at most.
    covariance = np.linalg.pinv(terms[kept].T @ terms[kept]) * scatter**2 * max(1, kept.sum() / 100)
    shape = slice(1, 1 + TERMS)
    return FlatFit(
        solution[shape] / solution[0],
        covariance[shape, shape] / solution[0] ** 2,
        float(np.hypot(*solution[-2:])),
        scatter,
    )
