"""From maps to a receiver."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fluxmap.arrays import Z_95
from fluxmap.errors import (
    DataError,
    Notice,
    UsageError,
    distinct,
    emit,
    require_choice,
    require_positive,
    require_within,
)
from fluxmap.maps.flux_map import ABSOLUTE, FluxMap
from fluxmap.maps.loading import MapLike, resolve_maps
from fluxmap.sizing import checks, tradeoffs
from fluxmap.sizing.budget import capture_errors
from fluxmap.sizing.capture import DEFAULT_CAPTURE, Catchment, Goal, Placement, first_crossing, goal_of
from fluxmap.sizing.light import Curve, weighted
from fluxmap.sizing.outline import SHAPES, Outline, half_turn
from fluxmap.sizing.results import BudgetTerm, MapShare, Receiver
from fluxmap.sizing.station import Station


def size_receiver(
    flux: MapLike | Iterable[MapLike],
    capture: float | None = None,
    *,
    width_mm: float | None = None,
    shape: str = "auto",
    aperture_mm: float | None = None,
    mirror_reflectance: float | None = None,
    misalignment_mm: float | None = None,
    tracking_error_mrad: float | None = None,
    focal_length_mm: float | None = None,
    pv_cell_mm: float | None = None,
    heat_loss_w_m2: float | None = None,
    absorptance: float = 1.0,
    allow_clipped: bool = False,
) -> Receiver:
    """The narrowest flat receiver that takes `capture` of the light (0.92 by default), or what `width_mm` takes.

    Several maps are sized for one straight receiver, which stands at the same place in each map's frame.
    `aperture_mm` gives the geometric concentration, and with `mirror_reflectance` the optical one.
    `misalignment_mm` and `tracking_error_mrad` add up to an offset to allow for; the latter needs the aperture
    and `focal_length_mm`. `pv_cell_mm` gives a series string's loss, and `heat_loss_w_m2` the width of most net power.

    >>> y = np.arange(-30.0, 30.5)
    >>> line = FluxMap(np.exp(-(y[:, None] ** 2) / 50) * np.ones(100), x=np.arange(100), y=y)
    >>> round(size_receiver(line, capture=0.9545).width_mm)  # ±2σ
    20
    """
    goal = goal_of(capture, width_mm)
    require_choice("shape", shape, ("auto", *SHAPES))
    require_positive(aperture=aperture_mm, focal_length=focal_length_mm, pv_cell=pv_cell_mm, heat_loss=heat_loss_w_m2)
    require_within(0.01, 1, mirror_reflectance=mirror_reflectance, absorptance=absorptance)
    require_within(0, math.inf, misalignment=misalignment_mm, tracking_error=tracking_error_mrad)
    stations = _stations(resolve_maps(flux), shape)
    if not allow_clipped:
        for station in stations:
            checks.refuse_clipped_core(station, station.catchment.at(station.focus.outline, Goal(DEFAULT_CAPTURE)))
    weights = _weights(stations)
    catchment = _pooled(stations, weights)
    placed = catchment.best(goal)
    receiver = _receiver(stations, weights, catchment, placed)
    if len(stations) > 1:
        receiver = _with_shares(receiver, stations, placed)
    if aperture_mm:
        receiver = _with_concentration(receiver, aperture_mm, mirror_reflectance)
    if misalignment_mm is not None or tracking_error_mrad is not None:
        offset_mm = (misalignment_mm or 0) + _tracking_mm(
            receiver.shape, tracking_error_mrad, aperture_mm, focal_length_mm
        )
        receiver = _with_offset(receiver, catchment, placed, offset_mm)
    if pv_cell_mm:
        receiver = replace(receiver, string_loss=_string_loss(stations, weights, placed, pv_cell_mm))
    if heat_loss_w_m2:
        receiver = _with_net_power(receiver, catchment, placed.outline, heat_loss_w_m2, absorptance)
    emit(receiver.warnings)
    return receiver


def _stations(maps: list[FluxMap], shape: str) -> list[Station]:
    stations = [Station.of(flux, shape) for flux in maps]
    first = stations[0]
    for other in stations[1:]:
        one, two = first.focus.outline, other.focus.outline
        if one.shape != two.shape or abs(half_turn(one.angle_rad - two.angle_rad)) > np.radians(30):
            raise DataError(
                f"{other.flux.name}: its focus has another shape or direction than that of {first.flux.name}. "
                "Size them apart, or lay the board the same way at each place."
            )
    return stations


def _weights(stations: Sequence[Station]) -> list[float]:
    """Scaled maps count by their power; relative ones say nothing of it, and count alike."""
    scaled = all(station.flux.units == ABSOLUTE for station in stations) or len(stations) == 1
    return [1 / len(stations) / (1.0 if scaled else station.catchment.power) for station in stations]


def _pooled(stations: Sequence[Station], weights: Sequence[float]) -> Catchment:
    outlines = [station.focus.outline for station in stations]
    x, y = np.mean([outline.centre_mm for outline in outlines], axis=0).tolist()
    angle_rad = float(np.angle(sum(np.exp(2j * outline.angle_rad) for outline in outlines)) / 2)
    light = [part for s, weight in zip(stations, weights, strict=True) for part in weighted(s.catchment.light, weight)]
    return Catchment(light, Outline(outlines[0].shape, (x, y), angle_rad))


def _receiver(
    stations: Sequence[Station], weights: Sequence[float], catchment: Catchment, placed: Placement
) -> Receiver:
    outline, width_mm = placed.outline, placed.width_mm
    captures = catchment.captures(outline)
    shares = [
        weight * station.catchment.power / catchment.power for station, weight in zip(stations, weights, strict=True)
    ]
    budget, notices = _budget(stations, shares, placed)
    width_margin, margin = (
        Z_95 * math.hypot(*(getattr(term, name) for term in budget)) for name in ("width_mm", "capture")
    )
    offsets_mm = np.linspace(0, width_mm / 2, 11)
    at_offsets = [catchment.worst_when_off(outline, offset, np.array(width_mm)) for offset in offsets_mm]
    along = _power_along(stations, weights, [(s.focus.outline, 2 * s.focus.band_mm) for s in stations])
    powers = np.concatenate([curve.y for curve in along] or [np.ones(1)])
    return Receiver(
        outline.shape,
        width_mm,
        (max(0.0, width_mm - width_margin), width_mm + width_margin) if budget else None,
        placed.capture,
        (max(0.0, placed.capture - margin), min(max(1.0, placed.capture), placed.capture + margin)) if budget else None,
        stations[0].focus.centre_of(outline),
        float(np.degrees(outline.angle_rad)),
        longitudinal_variation=min(1.0, float(np.ptp(powers) / (powers.max() + powers.min()))) if along else None,
        budget=budget,
        warnings=distinct([*notices, *(notice for station in stations for notice in station.flux.warnings)]),
        capture_vs_width=captures,
        capture_vs_offset=Curve(offsets_mm, np.array(at_offsets)),
        profiles=tuple(station.profile(outline) for station in stations),
        power_along=tuple(Curve(curve.x, curve.y / powers.mean()) for curve in along),
        maps=tuple(station.flux for station in stations),
    )


def _budget(
    stations: Sequence[Station], shares: Sequence[float], placed: Placement
) -> tuple[tuple[BudgetTerm, ...], list[Notice]]:
    """One camera made all the maps, so every error but noise adds up in step from map to map."""
    sigmas: defaultdict[str, float] = defaultdict(float)
    notices, known, slope = [], True, 0.0
    for station, share in zip(stations, shares, strict=True):
        own = station.catchment.at(placed.outline, Goal(width_mm=placed.width_mm))
        errors, doubts = capture_errors(station, own), checks.doubts(station, own)
        notices += [doubt.notice for doubt in doubts]
        known, slope = known and errors is not None, slope + share * checks.capture_slope(station, own)
        errors = errors or {}
        for doubt in (doubt for doubt in doubts if doubt.capture_change):
            errors[doubt.notice.code] = max(errors.get(doubt.notice.code, 0.0), doubt.capture_change / 1.5)
        for source, sigma in errors.items():
            sigmas[source] = (
                math.hypot(sigmas[source], share * sigma) if source == "noise" else sigmas[source] + share * sigma
            )
    terms = [
        BudgetTerm(source, min(sigma / slope, placed.width_mm), sigma)
        for source, sigma in sigmas.items()
        if sigma > 1e-9
    ]
    return tuple(sorted(terms, key=lambda term: -term.capture)) if known else (), notices


def _power_along(
    stations: Sequence[Station], weights: Sequence[float], strips: Sequence[tuple[Outline, float]]
) -> list[Curve]:
    if stations[0].focus.outline.shape != "strip":
        return []
    curves = [station.power_along(*strip) for station, strip in zip(stations, strips, strict=True)]
    return [Curve(curve.x, curve.y * weight) for curve, weight in zip(curves, weights, strict=True)]


def _with_shares(receiver: Receiver, stations: Sequence[Station], placed: Placement) -> Receiver:
    shares = []
    for station in stations:
        own = station.catchment.best(Goal(capture=min(placed.capture, 0.999)))
        common = station.catchment.at(placed.outline, Goal(width_mm=placed.width_mm))
        angle_deg = float(np.degrees(own.outline.angle_rad))
        shares.append(
            MapShare(station.flux.name, own.width_mm, common.capture, station.focus.centre_of(own.outline), angle_deg)
        )
    return replace(receiver, per_map=tuple(shares), width_spread_mm=float(np.ptp([share.width_mm for share in shares])))


def _with_concentration(receiver: Receiver, aperture_mm: float, reflectance: float | None) -> Receiver:
    """A spot's concentrator is taken to be a round dish, with the aperture as its diameter."""
    ratio = aperture_mm / receiver.width_mm
    if ratio < 1:
        raise UsageError(f"The aperture of {aperture_mm:g} mm is narrower than the receiver. Lengths are in mm.")
    geometric = {"strip": ratio, "circle": ratio**2, "square": np.pi / 4 * ratio**2}[receiver.shape]
    optical = reflectance and geometric * receiver.capture * reflectance
    return replace(receiver, geometric_concentration=geometric, optical_concentration=optical)


def _tracking_mm(
    shape: str, error_mrad: float | None, aperture_mm: float | None, focal_length_mm: float | None
) -> float:
    if error_mrad is None:
        return 0.0
    if not (aperture_mm and focal_length_mm):
        raise UsageError("A tracking error needs --aperture and --focal-length, to turn its angle into a shift.")
    return error_mrad / 1000 * tradeoffs.tracking_lever_mm(shape, aperture_mm, focal_length_mm)


def _with_offset(receiver: Receiver, catchment: Catchment, placed: Placement, offset_mm: float) -> Receiver:
    widths_mm = np.linspace(0, 1.05 * placed.width_mm + 2 * offset_mm, 2000)
    worst = Curve(widths_mm, catchment.worst_when_off(placed.outline, offset_mm, widths_mm))
    return replace(
        receiver,
        offset_mm=offset_mm,
        capture_at_offset=float(worst(placed.width_mm)),
        width_for_offset_mm=float(first_crossing(worst, placed.capture)),
    )


def _string_loss(stations: Sequence[Station], weights: Sequence[float], placed: Placement, cell_mm: float) -> float:
    if placed.outline.shape != "strip":
        raise UsageError("--pv-cell describes a string along a line focus, and this focus is a spot. Leave it out.")
    return tradeoffs.string_loss(
        _power_along(stations, weights, [(placed.outline, placed.width_mm)] * len(stations)), cell_mm
    )


def _with_net_power(
    receiver: Receiver, catchment: Catchment, outline: Outline, loss_w_m2: float, absorptance: float
) -> Receiver:
    for flux in (flux for flux in receiver.maps if flux.units != ABSOLUTE):
        raise DataError(
            f"{flux.name}: is not in W/m², so no heat loss can be set against it. Run `fluxmap scale` first."
        )
    width_mm, net = tradeoffs.best_net_power(catchment, outline, loss_w_m2, absorptance)
    per_length = outline.shape == "strip"
    return replace(
        receiver,
        best_thermal_width_mm=width_mm,
        net_power_w=None if per_length else net,
        net_power_w_per_m=net if per_length else None,
    )
