"""Commands that measure linearity, vignetting and reflectance."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fluxmap
from fluxmap.cli import flags, quantities
from fluxmap.cli.flags import option
from fluxmap.cli.output import Outcome, check_output, fields_of, picture_path, show
from fluxmap.errors import UsageError


def linearity(
    photos: flags.Photos,
    exposures: Annotated[
        Path | None, option("--exposures", "A table of file names and exposure times.", "FILE")
    ] = None,
    dark: Annotated[Path | None, option("--dark", "A photo with the lens capped.", "PHOTO")] = None,
    camera: Annotated[Path | None, option("--camera", "The camera file to add the result to.", "FILE")] = None,
    white_level: flags.WhiteLevel = None,
    encoding: flags.Encoding = "auto",
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
) -> None:
    """Find the level up to which the sensor is linear."""
    known = fluxmap.Camera.load(camera) if camera else None
    picture = picture_path(camera or Path("linearity"), plot, no_plot, "-linearity" * bool(camera))
    result = fluxmap.measure_linearity(
        photos, exposures=exposures, dark=dark, camera=known, white_level=white_level, encoding=encoding
    )
    summary = result.linearity
    facts = [
        ("EMVA 1288 error", f"{summary.error_min_percent:+z.2f} to {summary.error_max_percent:+.2f} %"),
        ("R²", f"{summary.r_squared:.5f}, from {len(result.files)} photos"),
        (
            "Shutter",
            {None: "as labelled", "exact": "follows its labels"}.get(
                summary.shutter_scale, "steps in powers of two; its labels are rounded"
            ),
        ),
    ]
    if known and camera:
        known.with_linearity(summary).save(camera)
        facts.append(("Added to", str(camera)))
    data = fields_of(summary) | {
        "output": camera,
        "files": result.files,
        "exposures_s": result.exposures_s,
        "levels": result.levels,
    }
    heading = f"Linear within 1 % up to {100 * summary.linear_up_to:.0f} % of the range"
    show(Outcome(heading, facts, data, result.warnings).draw(result, picture), as_json)


def _pairs(poses: list[Path] | None, photos: list[Path] | None) -> list[tuple[Path, Path]]:
    """Typer has no repeated option of two values, so each view's second file arrives as an argument."""
    if not poses or len(poses) != len(photos or ()):
        raise UsageError("Give each view as --view POSE PHOTO, and no other photos.")
    return list(zip(poses, photos or (), strict=True))


def vignetting(
    camera: flags.CameraFile,
    photos: Annotated[
        list[Path] | None, typer.Argument(metavar="FLAT...", help="Photos of an evenly lit field.")
    ] = None,
    view: flags.Views = None,
    fit_target: Annotated[
        Path | None, option("--fit-target", "With --view: fit the target's C(θ) too, into this file.", "FILE")
    ] = None,
    material: flags.Material = "lambertian",
    board: flags.Board = None,
    square: flags.Square = None,
    board_thickness: flags.Thickness = 0.0,
    region: flags.Region = None,
    dark: flags.Darks = None,
    nd: flags.Nd = 0.0,
    white_level: flags.WhiteLevel = None,
    encoding: flags.Encoding = "auto",
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
) -> None:
    """Measure vignetting, from flat fields or from several views of one light."""
    if not view and (fit_target or not photos or len(dark or ()) > 1):
        raise UsageError(
            "Give flat fields with one --dark at most, or --view POSE PHOTO for each view; --fit-target needs views."
        )
    known, picture = fluxmap.Camera.load(camera), picture_path(camera, plot, no_plot, "-vignetting")
    if fit_target:
        check_output(fit_target, [camera, *(view or ()), *(photos or ()), *(dark or ())])
    if view:
        options = _view_options(locals())
        result = fluxmap.vignetting_from_views(
            _pairs(view, photos), known, fit_target=bool(fit_target), material=material, **options
        )
    else:
        result = fluxmap.vignetting_from_flats(
            photos or (), known, dark=dark[0] if dark else None, nd=nd, white_level=white_level, encoding=encoding
        )
    outcome = _falloff(f"Added vignetting to {camera}", result, fit_target)
    known.with_vignetting(*result.vignetting).save(camera)
    outcome.data["output"] = camera
    show(outcome.draw(result, picture), as_json)


def reflectance(
    camera: flags.CameraFile,
    view: flags.Views = None,
    photos: Annotated[list[Path] | None, typer.Argument(metavar="", hidden=True)] = None,
    output: flags.Output = Path("target.json"),
    board: flags.Board = None,
    square: flags.Square = None,
    board_thickness: flags.Thickness = 0.0,
    region: flags.Region = None,
    dark: flags.Darks = None,
    nd: flags.Nd = 0.0,
    white_level: flags.WhiteLevel = None,
    encoding: flags.Encoding = "auto",
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
) -> None:
    """Measure how far the target is from Lambertian, as a file for --material."""
    check_output(output, [camera, *(view or ()), *(photos or ()), *(dark or ())])
    picture = picture_path(output, plot, no_plot)
    result = fluxmap.measure_reflectance(_pairs(view, photos), camera, **_view_options(locals()))
    outcome = _falloff(f"Wrote {output}", result, output)
    outcome.data["output"] = output
    show(outcome.draw(result, picture), as_json)


def _view_options(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a measurement among a command's parameters."""
    return {name: given[name] for name in ("board", "dark", "nd", "white_level", "encoding")} | {
        "square_mm": given["square"],
        "board_thickness_mm": given["board_thickness"],
        "region": quantities.lengths(given["region"], 4, "--region", "X0,Y0,X1,Y1"),
    }


def _falloff(heading: str, result: "fluxmap.FalloffResult", target_file: Path | None) -> Outcome:
    """Also saves the target's file, if there is one."""
    import numpy as np

    facts = [
        (
            str(entry.settings),
            f"v = {entry.at(np.array(entry.max_radius)):.3f} at {100 * entry.max_radius:.0f} "
            "% of the way to the corner",
        )
        for entry in result.vignetting
    ]
    if (material := result.material) and material.measured_deg and target_file:
        material.save(target_file)
        low, high = material.measured_deg
        facts.append(
            (
                str(target_file),
                f"C(θ) = {material.correction(np.radians(high)):.3f} at {high:.0f}°; measured from {low:.0f}°",
            )
        )
    facts.append(("Left over", f"{100 * result.residual_rms:.2f} % rms"))
    return Outcome(heading, facts, fields_of(result), result.warnings)
