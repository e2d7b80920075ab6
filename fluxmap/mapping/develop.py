"""Readings to a finished map: merge, take off the dark, correct, take off the background, and say what is amiss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fluxmap.arrays import Array, smooth
from fluxmap.errors import DataError, Notice, distinct
from fluxmap.frames.exposure import differ, same_settings
from fluxmap.frames.frame import Frame
from fluxmap.mapping.background import fit_background
from fluxmap.mapping.corrections import beyond_calibration
from fluxmap.mapping.dark import Subtraction, nearest_dark, subtract_dark
from fluxmap.mapping.error_modes import background_mode
from fluxmap.mapping.provenance import describe_inputs, preview_of
from fluxmap.mapping.reading import Reading
from fluxmap.mapping.rig import Rig
from fluxmap.mapping.stack import merge
from fluxmap.maps.error_model import ErrorModel
from fluxmap.maps.flux_map import Flag, FluxMap
from fluxmap.radiometry.vignetting import FOCAL_TOLERANCE, UNMEASURED

_BLANK, _DIM = 0.01, 0.04  # peaks, as fractions of the sensor's range


@dataclass(frozen=True, eq=False)
class Shot:
    """A flux photo on the cells. The frame itself, which is large, is no longer needed."""

    reading: Reading
    smoothing: Array
    blur_px2: float
    preview: Array
    outline_px: list[list[float]]


def take(rig: Rig, frame: Frame) -> Shot:
    reading, notices = rig.read(frame)
    averager = rig.projection.averager(frame)
    if frame.stored.dtype.kind != "f" and np.nanmax(reading.signal) - np.nanmin(reading.signal) < 1e-3:
        raise DataError(
            f"{frame.path}: is blank: every pixel on the target has one value. Check the photo and its exposure."
        )
    zoom_mm, pose_zoom_mm = frame.exposure.focal_length_mm, rig.pose_exposure.focal_length_mm
    if differ(zoom_mm, pose_zoom_mm, FOCAL_TOLERANCE) and not notices:
        message = (
            f"{frame.path.name} was taken at {zoom_mm:g} mm, and the pose at {pose_zoom_mm:g} mm. "
            "Retake both at one zoom."
        )
        notices.append(Notice("settings-mismatch", message))
    reading = replace(reading, warnings=(*reading.warnings, *notices))
    return Shot(reading, averager.smoothing, averager.blur_px2, *preview_of(frame, rig.projection))


def develop(rig: Rig, shots: Sequence[Shot]) -> FluxMap:
    """One map from one shot, or from a stack of them."""
    projection, options, shot = rig.projection, rig.options, _reference(rig, shots)
    reading = merge([each.reading for each in shots], shot.reading, projection.x[1] - projection.x[0])
    exposure, name = reading.source.exposure, reading.source.path.name
    net = subtract_dark(reading, nearest_dark(rig.darks, exposure), rig.shutter_scale)
    level = _peak_level(reading, net)
    correction = rig.correction(exposure)
    values, modes = net.signal * correction.factor, [background_mode(net.offset_sigma * correction.factor)]
    flags = projection.flags | reading.clipped * np.uint8(Flag.CLIPPED) | reading.nonlinear * np.uint8(Flag.NONLINEAR)
    notices = [
        *reading.warnings,
        *net.warnings,
        *_exposure_notices(rig, reading, level),
        *rig.warnings,
        *correction.warnings,
    ]
    if options.background == "edges":
        background = fit_background(values, name)
        values, modes = (values - background.level) * ~background.marks, background.modes
        flags, notices = flags | background.marks * np.uint8(Flag.MARK), [*notices, *background.warnings]
    peak = float(np.nanmax(values))
    values /= peak
    errors = ErrorModel(
        np.sqrt(net.variance) * correction.factor,
        [*rig.modes, *correction.modes, *modes],
        shot.blur_px2 * rig.pixel_mm**2,
    ).scaled(1 / peak)
    notices += beyond_calibration(projection, values > 0.1, correction.vignetting, rig.material)
    attenuation = 10 ** (options.nd + options.reflective_nd)
    metadata = rig.metadata | {
        "inputs": describe_inputs(("photo", each.reading.source) for each in shots) + rig.metadata["inputs"],
        "exposure": {**vars(exposure), "peak_fraction": level if np.isfinite(reading.full_scale) else None},
        "signal_scale": peak * attenuation / exposure.gain(rig.shutter_scale or "exact"),
        "corrections": _applied(rig, correction.vignetting is not UNMEASURED, len(shots)),
        "region_outline_px": shot.outline_px,
    }
    return FluxMap(
        values,
        projection.x,
        projection.y,
        uncertainty=np.sqrt(
            errors.noise**2 * shot.smoothing + errors.mode_variance(values, projection.x, projection.y)
        ),
        flags=flags,
        tube_diameter_mm=options.tube_diameter_mm and float(options.tube_diameter_mm),
        name=name,
        metadata=metadata,
        warnings=distinct(notices),
        _errors=errors,
        _preview=shot.preview,
    )


def _reference(rig: Rig, shots: Sequence[Shot]) -> Shot:
    """The shot to whose scale the others are brought: one that a dark frame matches, so that none need be scaled."""
    for shot in shots[1:]:
        one, other = shot.reading.source, shots[0].reading.source
        if one.kind != other.kind:
            raise DataError(
                f"{one.path}: is {one.kind}, but {other.path.name} is {other.kind}. Stack photos of one type."
            )
    if len({shot.reading.source.sha256 for shot in shots}) < len(shots):
        raise DataError("The stack holds the same photo twice, which would understate the noise. Leave out the copy.")

    def unsuitability(shot: Shot) -> tuple[bool, int]:
        matched = any(same_settings(dark.source.exposure, shot.reading.source.exposure) for dark in rig.darks)
        return not matched, int(np.count_nonzero(shot.reading.clipped))

    return min(shots, key=unsuitability)


def _peak_level(reading: Reading, net: Subtraction) -> float:
    """The peak as a fraction of the sensor's range. Refuses a photo with no light to map."""
    signal, noise = np.nan_to_num(net.signal), np.sqrt(np.nanmin(net.variance))
    smoothed = smooth(signal)
    peak, level = float(smoothed.max()), float(signal.max() / reading.full_scale)
    faint_and_even = 0 < level < _BLANK and peak < 3 * np.nanmedian(net.signal) + 20 * noise
    if not peak > 4 * noise or faint_and_even or smoothed.min() < -2 * peak:
        raise DataError(
            f"{reading.source.path}: is blank: no light on the target stands above the noise and the dark frame. "
            "Check the exposure, the region, and that photo and dark frame are not swapped."
        )
    return level


def _exposure_notices(rig: Rig, reading: Reading, level: float) -> list[Notice]:
    name, notices = reading.source.path.name, []
    if clipped := np.count_nonzero(reading.clipped):
        message = (
            f"{clipped} cells of {name} are clipped and read too low. Shoot a shorter exposure, and --stack the two."
        )
        notices.append(Notice("clipped", message))
    if nonlinear := np.count_nonzero(reading.nonlinear):
        basis = "as measured" if rig.camera and rig.camera.linearity else "the default; `fluxmap linearity` measures it"
        message = (
            f"{nonlinear} cells of {name} lie above {rig.linear_up_to:.0%} of the sensor's range, where it stops being "
            f"linear ({basis}), and may read low. Shorten the exposure."
        )
        notices.append(Notice("nonlinear", message))
    if 0 < level < _DIM:
        notices.append(
            Notice("underexposed", f"The light in {name} peaks at {level:.1%} of the sensor's range. Expose longer.")
        )
    unseen = np.mean(rig.projection.flags != 0)
    if unseen and rig.options.region != "view" and not rig.options.tube_diameter_mm:
        notices.append(
            Notice(
                "unseen",
                f"The camera did not see {100 * unseen:.2g} % of the region; those cells are NaN. "
                "Aim it, or set --region.",
            )
        )
    return notices


def _applied(rig: Rig, vignetting: bool, shots: int) -> list[str]:
    posed = rig.metadata["pose"]["camera_mm"] is not None
    steps = {
        "hot pixels": True,
        f"stack of {shots}": shots > 1,
        "dark frame": bool(rig.darks),
        "lens distortion and geometric falloff": posed,
        "vignetting": vignetting,
        f"filter of density {rig.options.nd:g}": posed and rig.options.nd > 0,
        f"reflectance of {rig.material.name}": posed and bool(rig.material.coefficients),
        "background from the edges": rig.options.background == "edges",
    }
    return [step for step, done in steps.items() if done]
