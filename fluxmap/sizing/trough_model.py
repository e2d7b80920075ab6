"""A parabolic trough in cross-section: where its light lands on a plane, and how much of it meets a tube.

Each strip of mirror sends out a fan of rays about the line to the focus. The fan's spread is the sun's
shape, collapsed onto the cross-section, blurred by twice the mirror's slope error. A point's share of the
light follows from the angle at which each strip sees it, so nothing is traced and nothing is random.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fluxmap.arrays import Array
from fluxmap.sizing.light import Curve

SUN_RADIUS_RAD, AUREOLE_RAD = 4.65e-3, 43.6e-3
_STEP_RAD = 5e-5
_STRIPS = 160


@dataclass(frozen=True)
class Trough:
    aperture_mm: float
    focal_length_mm: float
    circumsolar: float = 0.05
    shadow_mm: float = 0.0
    incidence_deg: float = 0.0

    def flat_shares(self, edges_mm: Array, slope_error_rad: float, defocus_mm: float) -> Array:
        """The share of the reflected light between each two edges, on a plane that faces the mirror."""
        angles, front = self._angles_to(edges_mm, defocus_mm)
        shares: Array = np.diff((self._fan(slope_error_rad)(angles) * front).mean(axis=0))
        return shares

    def intercept(
        self, diameter_mm: Array | float, slope_error_rad: float, defocus_mm: float, tracking_rad: Array | float = 0.0
    ) -> Array:
        """The share of the reflected light that meets a tube whose axis lies where the plane's centre did."""
        (x, depth), fan = self._strips, self._fan(slope_error_rad)
        aim = self._angles_to(np.zeros(1), defocus_mm)[0] + tracking_rad
        half = np.arcsin(np.minimum(1, np.divide(diameter_mm, 2 * np.hypot(x, depth + defocus_mm))))
        shares: Array = (fan(aim + half) - fan(aim - half)).mean(axis=0)
        return shares

    @cached_property
    def _strips(self) -> tuple[Array, Array]:
        """The lit strips' places across the aperture, and their depths below the focus, as columns."""
        half = self.shadow_mm / 2 + (np.arange(_STRIPS) + 0.5) / _STRIPS * (self.aperture_mm - self.shadow_mm) / 2
        x = np.concatenate([-half, half])[:, None]
        return x, self.focal_length_mm - x**2 / (4 * self.focal_length_mm)

    def _angles_to(self, places_mm: Array, defocus_mm: float) -> tuple[Array, Array]:
        x, depth = self._strips
        return np.arctan2(places_mm - x, depth + defocus_mm) - np.arctan2(-x, depth), depth + defocus_mm > 0

    def _fan(self, slope_error_rad: float) -> Curve:
        """The share of a strip's rays that leave at less than each angle from the line to the focus."""
        incidence = np.radians(self.incidence_deg)
        x, depth = self._strips
        # Under an oblique sun, slopes along the trough turn rays sideways too, by tan θ · sin(ψ/2).
        sideways = np.tan(incidence) ** 2 * np.mean(np.sin(np.arctan2(x, depth) / 2) ** 2)
        angles, sun = self._sun
        sigma = max(2 * slope_error_rad * np.sqrt(1 + sideways), _STEP_RAD / 4)
        blur = np.exp(
            -0.5
            * (np.arange(-np.ceil(5 * sigma / _STEP_RAD), np.ceil(5 * sigma / _STEP_RAD) + 1) * _STEP_RAD / sigma) ** 2
        )
        density = np.convolve(sun, blur / blur.sum())
        return Curve(angles[0] + _STEP_RAD * (np.arange(len(density)) - len(blur) // 2 + 0.5), np.cumsum(density))

    @cached_property
    def _sun(self) -> tuple[Array, Array]:
        """Buie, Monger and Dey's (2003) limb and aureole, with exactly the stated share in the aureole."""
        edges = np.concatenate([np.linspace(0, SUN_RADIUS_RAD, 94), np.geomspace(SUN_RADIUS_RAD, AUREOLE_RAD, 200)[1:]])
        radii, share = (edges[:-1] + edges[1:]) / 2, max(self.circumsolar, 0.005)
        mrad, on_disc = 1000 * radii, radii < SUN_RADIUS_RAD
        disc = np.cos(0.326 * mrad * on_disc) / np.cos(0.308 * mrad * on_disc) * on_disc * np.diff(edges**2)
        aureole = mrad ** (2.2 * np.log(0.52 * share) * share**0.43 - 0.1) * ~on_disc * np.diff(edges**2)
        rings = (1 - self.circumsolar) * disc / disc.sum() + self.circumsolar * aureole / aureole.sum()
        radii = radii / np.cos(np.radians(self.incidence_deg))  # an oblique sun looks wider in cross-section
        reach = np.ceil(radii[-1] / _STEP_RAD)
        bounds = (np.arange(-reach, reach + 2) - 0.5) * _STEP_RAD
        below = np.arcsin(np.clip(bounds[:, None] / radii, -1, 1)) @ rings / np.pi
        return bounds[:-1] + _STEP_RAD / 2, np.diff(below)
