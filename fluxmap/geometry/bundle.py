"""Least squares over a lens and the poses of its views.

OpenCV's fitters give no covariance between parameters, which the error bars need, and its fisheye fitter
often fails. This one serves every lens model, and a single pose as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxmap.arrays import Array
from fluxmap.geometry.lens import Lens
from fluxmap.geometry.pose import Pose

_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Bundle:
    """A lens, a pose for each view, and `pixels` (views, points, 2) at which `points_mm` were seen."""

    lens: Lens
    poses: list[Pose]
    points_mm: Array
    pixels: Array

    def residuals(self) -> Array:
        """Seen minus predicted."""
        residuals: Array = self.pixels - self.lens.project(self._directions())
        return residuals

    def view_rms_px(self) -> Array:
        errors: Array = np.sqrt((self.residuals() ** 2).sum(axis=2).mean(axis=1))
        return errors

    def cost(self) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num((self.residuals() ** 2).sum(), nan=np.inf))

    def keeping(self, views: Sequence[int]) -> "Bundle":
        return Bundle(self.lens, [self.poses[view] for view in views], self.points_mm, self.pixels[list(views)])

    def jacobians(self, free: Sequence[int]) -> tuple[Array, Array]:
        """Of the predicted pixels: (views, coordinates, free lens parameters) and (views, coordinates, 6)."""
        directions = self._directions()
        here, lens = self.lens.project(directions), self.lens
        steps = _STEP * np.eye(len(lens.parameters))[list(free)]
        by_lens = [lens.with_parameters(lens.parameters + step).project(directions) for step in steps]
        by_pose = [lens.project(self._directions(step)) for step in _STEP * np.eye(6)]
        slopes = (np.stack(by_lens + by_pose, axis=-1) - here[..., None]).reshape(len(here), -1, len(free) + 6) / _STEP
        return slopes[..., : len(free)], slopes[..., len(free) :]

    def _directions(self, nudge: Array | float = 0.0) -> Array:
        return np.stack([Pose(pose.parameters + nudge).directions(self.points_mm) for pose in self.poses])


def adjust(bundle: Bundle, free: Sequence[int] = (), iterations: int = 60) -> Bundle:
    """Levenberg-Marquardt over all poses and over the lens parameters whose indices are in `free`."""
    damping, cost = 1e-4, bundle.cost()
    for _ in range(iterations):
        jacobians = bundle.jacobians(free)
        while (trial := _stepped(bundle, free, jacobians, damping)) is None or not trial.cost() <= cost:
            damping *= 10
            if damping > 1e6:
                return bundle
        bundle, previous, cost, damping = trial, cost, trial.cost(), damping / 30
        if previous - cost <= 1e-7 * cost:
            break
    return bundle


def lens_covariance(bundle: Bundle, free: Sequence[int]) -> Array:
    """Of all the lens's parameters, with the poses unknown too; zero for those held fixed."""
    normal = _reduce(*bundle.jacobians(free), damping=0.0)[0]
    scale = np.sqrt(np.abs(np.diag(normal))) + 1e-30
    spare = bundle.pixels.size - len(free) - 6 * len(bundle.poses)
    strengths, axes = np.linalg.eigh(normal / np.outer(scale, scale))
    inverse = (axes / np.maximum(strengths, 1e-14)) @ axes.T / np.outer(scale, scale)
    covariance = np.zeros((len(bundle.lens.parameters),) * 2)
    covariance[np.ix_(free, free)] = inverse * bundle.cost() / max(1, spare)
    return covariance


def _reduce(by_lens: Array, by_pose: Array, damping: float) -> tuple[Array, Array, Array]:
    """The lens's normal matrix with the poses eliminated (a Schur complement), and the parts to restore them."""
    pose_inverse = np.linalg.inv((by_pose.mT @ by_pose) * (1 + damping * np.eye(6)))
    coupling = by_lens.mT @ by_pose
    own = (by_lens.mT @ by_lens).sum(axis=0) * (1 + damping * np.eye(by_lens.shape[2]))
    return own - (coupling @ pose_inverse @ coupling.mT).sum(axis=0), coupling, pose_inverse


def _stepped(bundle: Bundle, free: Sequence[int], jacobians: tuple[Array, Array], damping: float) -> Bundle | None:
    by_lens, by_pose = jacobians
    residuals = bundle.residuals().reshape(len(by_pose), -1, 1)
    parameters = bundle.lens.parameters
    try:
        normal, coupling, pose_inverse = _reduce(by_lens, by_pose, damping)
        pose_pull = by_pose.mT @ residuals
        lens_step = np.linalg.solve(normal, (by_lens.mT @ residuals - coupling @ pose_inverse @ pose_pull).sum(axis=0))
        parameters[list(free)] += lens_step[:, 0]
        lens = bundle.lens.with_parameters(parameters) if free else bundle.lens
    except ValueError:  # a singular system, or a step to a negative focal length
        return None
    pose_steps = (pose_inverse @ (pose_pull - coupling.mT @ lens_step))[..., 0]
    poses = [Pose(pose.parameters + step) for pose, step in zip(bundle.poses, pose_steps, strict=True)]
    return Bundle(lens, poses, bundle.points_mm, bundle.pixels)
