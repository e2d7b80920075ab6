"""Results in words, for the report and for the terminal. Needs no matplotlib."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from fluxmap.maps.flux_map import ABSOLUTE, SUNS, FluxMap

if TYPE_CHECKING:
    from fluxmap.camera import Camera
    from fluxmap.sizing.results import Receiver

Facts = list[tuple[str, str]]
_STANDARD_DNI_W_M2 = 1000.0


def percent(fraction: float, digits: int = 1) -> str:
    return f"{100 * fraction:.{digits}f} %"


def millimetres(value_mm: float) -> str:
    return f"{value_mm:.{max(0, 3 - math.floor(math.log10(abs(value_mm)))) if value_mm else 0}f} mm"


def place(point_mm: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value:z.1f}" for value in point_mm) + ") mm"


def irradiance(value: float, units: str) -> str:
    if units == ABSOLUTE:
        return f"{value:,.0f} W/m² ({value / _STANDARD_DNI_W_M2:.3g} suns)"
    return f"{value:.6g}" + " suns" * (units == SUNS)


def receiver_headline(receiver: "Receiver") -> tuple[str, str]:
    """The answer, and its interval."""
    answer = f"A {millimetres(receiver.width_mm)} {receiver.shape} captures {percent(receiver.capture)} of the light"
    if not (receiver.width_interval_mm and receiver.capture_interval):
        return answer, "The map carries no error model, so there is no interval."
    widths, captures = map(millimetres, receiver.width_interval_mm), map(percent, receiver.capture_interval)
    return (answer, f"95 % interval: {' to '.join(widths)} for that capture; {' to '.join(captures)} at that width.")


def receiver_facts(receiver: "Receiver") -> Facts:
    angle = f", turned {receiver.angle_deg:z.2f}°" * (receiver.shape != "circle")
    facts = [("Centre", place(receiver.centre_mm) + angle)]
    if receiver.longitudinal_variation is not None:
        facts.append(("Along the line", f"±{percent(receiver.longitudinal_variation)}"))
    if receiver.geometric_concentration:
        optical = (
            f"{receiver.optical_concentration:.1f} optical"
            if receiver.optical_concentration
            else "the optical one needs the mirror's reflectance"
        )
        facts.append(("Concentration", f"{receiver.geometric_concentration:.1f} geometric; {optical}"))
    if receiver.width_for_offset_mm and receiver.capture_at_offset is not None:
        outcome = (
            f"captures {percent(receiver.capture_at_offset)}; "
            f"{millimetres(receiver.width_for_offset_mm)} keeps {percent(receiver.capture)}"
        )
        facts.append((f"If {receiver.offset_mm:.3g} mm off", outcome))
    if receiver.string_loss is not None:
        facts.append(("Series string", f"loses {percent(receiver.string_loss)} of its current"))
    if receiver.best_thermal_width_mm:
        net = (
            f"{receiver.net_power_w:.4g} W" if receiver.net_power_w else f"{receiver.net_power_w_per_m:.4g} W per metre"
        )
        facts.append(("Most net power", f"{net}, at {millimetres(receiver.best_thermal_width_mm)}"))
    if receiver.width_spread_mm is not None:
        facts.append(("Spread", f"the maps' own widths differ by {receiver.width_spread_mm:.2f} mm"))
    return facts + [
        (
            share.name,
            f"{percent(share.capture)} captured; "
            f"alone it needs {millimetres(share.width_mm)} at {place(share.centre_mm)}",
        )
        for share in receiver.per_map
    ]


def map_facts(flux: FluxMap) -> Facts:
    (x0, y0, x1, y1), pose, scaling = (flux.region_mm, flux.metadata.get("pose", {}), flux.metadata.get("scaling"))
    facts = [
        (
            "Cells",
            f"{len(flux.x)} × {len(flux.y)} of {flux.cell_mm[0]:.4g} mm; "
            f"x {x0:z.5g} to {x1:z.5g}, y {y0:z.5g} to {y1:z.5g} mm",
        )
    ]
    if pose:
        facts.append(("Pose", pose["method"] + (f", rms {pose['rms_px']:.2f} px" if "rms_px" in pose else "")))
    if pose.get("camera_mm"):
        facts.append(("Camera at", f"{place(pose['camera_mm'])}, proximity {pose['proximity']:.2f}"))
    if level := flux.metadata.get("exposure", {}).get("peak_fraction"):
        facts.append(("Exposure", f"the brightest cell is at {percent(level, 0)} of the range, all colours averaged"))
    if "corrections" in flux.metadata:
        facts.append(("Corrected for", ", ".join(flux.metadata["corrections"])))
    if scaling:
        facts.append(("Scale", f"by {scaling['method']}, ±{percent(scaling['relative_uncertainty'])} (1σ)"))
    if flux.units in (ABSOLUTE, SUNS):
        facts.append(("Peak", irradiance(float(np.nanmax(flux.irradiance)), flux.units)))
    views = [view for view in flux.metadata.get("views", ()) if view["rms_deviation"] is not None]
    return facts + [(view["name"], f"{percent(view['rms_deviation'], 2)} rms from the other views") for view in views]


def camera_facts(camera: "Camera") -> Facts:
    lens = camera.lens
    sigmas = [
        f" ± {math.sqrt(lens.covariance[at][at]):.2g}" if lens.covariance and lens.covariance[at][at] else ""
        for at in range(len(lens.parameters))
    ]
    fx, fy, cx, cy = (f"{value:.2f}{sigma}" for value, sigma in zip(lens.parameters[:4], sigmas, strict=False))
    used = sum(not view.dropped for view in camera.views)
    vignetting = [f"{entry.settings}, from {entry.method}" for entry in camera.vignetting]
    return [
        ("Camera", f"{camera.model or 'unnamed'}, {camera.size[0]} × {camera.size[1]} pixels"),
        (
            "Fit",
            f"{used} of {len(camera.views)} views, rms {camera.rms_px:.3f} px"
            if camera.views
            else "imported, with no stated uncertainty",
        ),
        ("Focal length", f"fx {fx}, fy {fy} px"),
        ("Centre", f"cx {cx}, cy {cy} px"),
        (
            "Distortion",
            f"{lens.model}: "
            + ", ".join(f"{value:.3g}{sigma}" for value, sigma in zip(lens.distortion, sigmas[4:], strict=True)),
        ),
        (
            "Linearity",
            f"up to {percent(camera.linearity.linear_up_to, 0)} of the range" if camera.linearity else "not measured",
        ),
        ("Vignetting", "; ".join(vignetting) or "not measured"),
    ]
