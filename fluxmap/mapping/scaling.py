"""Relative maps to W/m². Each `uncertainty` is the reference's own: one standard deviation, as a fraction."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fluxmap.arrays import Array
from fluxmap.errors import DataError, Notice, distinct, emit, require_positive, require_within
from fluxmap.frames.exposure import Exposure, differ, time_ratio_range
from fluxmap.maps.error_model import ErrorModel, Mode
from fluxmap.maps.flux_map import ABSOLUTE, Flag, FluxMap, errors_of, scaled_by
from fluxmap.maps.grid import resample
from fluxmap.maps.loading import MapLike, resolve_map

_SHUTTER_SIGMA, _APERTURE_SIGMA, _ISO_SIGMA = 0.005, 0.04, 0.02  # between two different settings


def scale_to_power(flux: MapLike, power_w: float, *, uncertainty: float = 0.02) -> FluxMap:
    """From the total power on the map's region, as a calorimeter gives it."""
    flux = resolve_map(flux)
    require_positive(power=power_w)
    total = float(np.nansum(flux.irradiance) * np.prod(flux.cell_mm) * 1e-6)
    if flux.flagged(Flag.CLIPPED).any() or not total > 0:
        raise DataError(
            f"{flux.name}: is clipped or dark, so its total is unknown. Measure again, with --stack if need be."
        )
    record = {"method": "power", "power_w": power_w}
    scaled = to_absolute(
        flux, power_w / total, [uncertainty], record, _unseen_power(flux), anchor=1.0 * np.isfinite(flux.irradiance)
    )
    emit(scaled.warnings)
    return scaled


def _unseen_power(flux: FluxMap) -> list[Notice]:
    """A calorimeter takes in light that the map may lack."""
    values, notices = flux.irradiance, []
    if np.isnan(values).any():
        notices.append(
            Notice(
                "unseen", f"The camera did not see all of {flux.name}. Any power on the rest makes the scale too high."
            )
        )
    rims = [np.nan_to_num(rim).mean() for rim in (values[0], values[-1], values[:, 0], values[:, -1])]
    if max(rims) > 0.005 * np.nanmax(values):
        message = (
            f"Light reaches the edge of {flux.name}. "
            "The power must be that on the map's region alone, and the background taken off."
        )
        notices.append(Notice("power-region", message))
    return notices


def scale_to_reference(
    flux: MapLike, reference: MapLike, dni_w_m2: float, *, incidence_deg: float = 0.0, uncertainty: float = 0.02
) -> FluxMap:
    """From a map of the same target, by the same camera, in even light of `dni_w_m2` at `incidence_deg`."""
    flux, reference = resolve_map(flux), resolve_map(reference)
    require_positive(dni=dni_w_m2)
    require_within(0, 80, incidence=incidence_deg)
    scales = [signal_scale(each) for each in (flux, reference)]
    _refuse_other_camera(flux, reference)
    level = resample(reference.irradiance, (reference.x, reference.y), (flux.x, flux.y))
    weights = np.where((flux.irradiance > 0.1 * np.nanmax(flux.irradiance)) & np.isfinite(level), flux.irradiance, 0)
    if not weights.any() or reference.flagged(Flag.CLIPPED).any():
        raise DataError(
            f"{reference.name}: is clipped, or does not cover the focus. Measure it again on the same region."
        )
    mean = float(np.average(np.nan_to_num(level), weights=weights))
    spread = math.sqrt(np.average(np.nan_to_num(level - mean) ** 2, weights=weights))
    if not spread < 0.2 * mean:
        raise DataError(
            f"{reference.name}: is not evenly lit. Photograph the target in plain sunlight, without --background edges."
        )
    sigma, notices = exposure_doubt(flux, exposure_of(reference), reference.name)
    factor = dni_w_m2 * math.cos(math.radians(incidence_deg)) * scales[0] / (mean * scales[1])
    record = {"method": "reference", "reference": reference.name, "dni_w_m2": dni_w_m2}
    scaled = to_absolute(flux, factor, [uncertainty, sigma], record, [*notices, *reference.warnings])
    emit(scaled.warnings)
    return scaled


def signal_scale(flux: FluxMap) -> float:
    if "signal_scale" not in flux.metadata:
        raise DataError(
            f"{flux.name}: holds no camera signal to compare. Use a map from `fluxmap measure`, or --gauge or --power."
        )
    return float(flux.metadata["signal_scale"])


def exposure_of(flux: FluxMap) -> Exposure:
    photos = [entry for entry in flux.metadata.get("inputs", ()) if entry["role"] == "photo"]
    known = flux.metadata.get("exposure") or (photos[0] if photos else {})
    return Exposure(**{name: known.get(name) for name in vars(Exposure())})


def shutter_scale_of(flux: FluxMap) -> str | None:
    scale: str | None = (flux.metadata.get("calibration", {}).get("linearity") or {}).get("shutter_scale")
    return scale


def exposure_doubt(flux: FluxMap, other: Exposure, other_name: str) -> tuple[float, list[Notice]]:
    """How far the labels may misstate the ratio of the map's exposure to another."""
    own, sigmas = exposure_of(flux), []
    if any(
        (getattr(own, name) is None) != (getattr(other, name) is None) for name in ("exposure_s", "f_number", "iso")
    ):
        raise DataError(
            f"{other_name}: has {other}, but {flux.name} has {own}, so their exposures cannot be compared. "
            "Use raw files of one camera."
        )
    if own.exposure_s is None or other.exposure_s is None:
        message = (
            f"Neither {flux.name} nor {other_name} states its exposure time, so the two were taken as equal. "
            "If not, the scale is wrong by their ratio."
        )
        return 0.0, [Notice("settings-mismatch", message)]
    if differ(own.exposure_s, other.exposure_s):
        low, high = time_ratio_range(own.exposure_s, other.exposure_s, shutter_scale_of(flux))
        sigmas += [_SHUTTER_SIGMA, high / low - 1]
    sigma = math.hypot(
        *sigmas, _APERTURE_SIGMA * differ(own.f_number, other.f_number), _ISO_SIGMA * differ(own.iso, other.iso)
    )
    message = (
        f"{other_name} ({other}) and {flux.name} ({own}) differ in settings whose labels are good to {sigma:.0%}. "
        "Change only the shutter time, and run `fluxmap linearity`."
    )
    return sigma, [Notice("settings-mismatch", message)] if sigma > 0.015 else []


def to_absolute(
    flux: FluxMap,
    factor: float,
    sigmas: Sequence[float],
    record: dict[str, Any],
    notices: Sequence[Notice],
    anchor: Array | None = None,
) -> FluxMap:
    """`sigmas` starts with the reference's own.

    `anchor` weighs the cells that it fixes, whose common errors then cancel.
    """
    require_within(0, 1, uncertainty=sigmas[0])
    scaled = scaled_by(flux, factor)
    values, axes = scaled.irradiance, (scaled.x, scaled.y)
    old = errors_of(scaled) or ErrorModel(np.zeros(values.shape))
    modes, sigma = list(old.modes), math.hypot(*sigmas)
    if anchor is not None:
        sensitivity = anchor / np.nansum(anchor * values)
        effects = (effect for _, effect in old.effects(values, *axes, sensitivity))
        modes = [
            Mode(mode.source, mode.fields - Mode.of("", gain=effect).fields)
            for mode, effect in zip(modes, effects, strict=True)
        ]
        sigma = math.hypot(sigma, math.sqrt(np.nansum((sensitivity * old.noise) ** 2)))
    new = replace(
        old, modes=[*(mode for mode in modes if mode.source != "reference"), Mode.of("reference", gain=sigma)]
    )
    own_variance = (
        0 * values
        if scaled.uncertainty is None
        else np.maximum(scaled.uncertainty**2 - old.mode_variance(values, *axes), 0)
    )
    return replace(
        scaled,
        uncertainty=np.sqrt(own_variance + new.mode_variance(values, *axes)),
        units=ABSOLUTE,
        metadata=scaled.metadata | {"scaling": record | {"relative_uncertainty": sigma}},
        warnings=distinct([*notices, *flux.warnings]),
        _errors=new,
    )


def _refuse_other_camera(flux: FluxMap, reference: FluxMap) -> None:
    def maker(each: FluxMap) -> tuple[Any, ...]:
        camera = each.metadata.get("calibration", {})
        return camera.get("size"), camera.get("model"), each.metadata.get("settings", {}).get("channel")

    if maker(flux) != maker(reference):
        raise DataError(f"{reference.name}: comes from another camera or channel than {flux.name}. Measure both alike.")
