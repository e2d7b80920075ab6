"""Commands that learn about a camera or a target."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fluxmap
from fluxmap.cli import flags, quantities
from fluxmap.cli.flags import option
from fluxmap.cli.output import Outcome, check_output, checked_picture, fields_of, picture_path, print_error, show
from fluxmap.errors import FileError, UsageError
from fluxmap.frames.exposure import Exposure
from fluxmap.frames.listing import list_photos
from fluxmap.parallel import map_in_threads


def board(
    output: flags.Output = Path("board.pdf"),
    board: flags.Board = "9x6",
    square: flags.Square = 20.0,
    paper: Annotated[
        str | None, option("--paper", "a4, letter, or a3 to a0; by default the smallest that fits.", "NAME")
    ] = None,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
) -> None:
    """Write a checkerboard that prints to scale."""
    assert board is not None and square is not None  # noqa: PT018
    page_mm = fluxmap.write_board(checked_picture(output), board, square, paper=paper)
    facts = [
        ("Page", f"{page_mm[0]:g} × {page_mm[1]:g} mm"),
        ("Next", "print at 100 %, glue it flat, and measure its squares"),
    ]
    show(
        Outcome(f"Wrote {output}", facts, {"output": output, "board": board, "square_mm": square, "page_mm": page_mm}),
        as_json,
    )


def inspect(
    photos: flags.Photos,
    output: Annotated[
        Path | None, option("--output -o", "Write a preview with pixel axes, to read corners from.", "FILE")
    ] = None,
    white_level: flags.WhiteLevel = None,
    encoding: flags.Encoding = "auto",
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
) -> None:
    """Show a photo's levels, settings and clipping."""
    paths, inspect_photo = list_photos(photos, missing_ok=True), fluxmap.inspect_photo
    if output and len(paths) > 1:
        raise UsageError(f"-o previews one photo, and {len(paths)} were given. Name one.")

    def look(path: Path) -> Outcome:
        try:
            return _inspection(inspect_photo(path, white_level=white_level, encoding=encoding))
        except FileError as error:
            if len(paths) == 1:
                raise
            print_error(error)
            return Outcome(f"{path}: unreadable", data={"file": path, "error": str(error)})

    outcomes = map_in_threads(look, paths)
    if output:
        fluxmap.write_preview(paths[0], checked_picture(output), white_level=white_level, encoding=encoding)
        outcomes[0].picture = output
    show(outcomes if len(outcomes) > 1 else outcomes[0], as_json)
    raise typer.Exit(int(any("error" in outcome.data for outcome in outcomes)))


def _inspection(seen: "fluxmap.Inspection") -> Outcome:
    share = "" if seen.peak_fraction is None else f", {100 * seen.peak_fraction:.0f} % of the range"
    facts = [
        ("Sensor", f"{seen.width} × {seen.height}, {seen.layout}"),
        ("Settings", str(Exposure(seen.exposure_s, seen.f_number, seen.iso, seen.focal_length_mm))),
        (
            "Levels",
            f"black {', '.join(f'{level:g}' for level in seen.black_level)}; "
            f"white {f'{seen.white_level:g}' if seen.white_level else 'unknown'}",
        ),
        ("Peak", f"{seen.peak_level:g}{share} (aim for 50 to 75 %)"),
        ("Clipped", f"{100 * seen.clipped_fraction:.2g} % of the pixels, not counting {seen.hot_pixels} hot ones"),
    ]
    return Outcome(str(seen.file), facts, fields_of(seen), seen.warnings)


def calibrate(
    photos: flags.OptionalPhotos = None,
    output: flags.Output = Path("camera.json"),
    square: flags.Square = None,
    board: flags.Board = None,
    source: Annotated[
        Path | None, option("--from", "Import an OpenCV, ROS or Bouguet calibration instead.", "FILE")
    ] = None,
    model: Annotated[str, option("--model", "auto, standard, rational or fisheye.", "NAME")] = "auto",
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
) -> None:
    """Fit the lens to photos of a checkerboard."""
    from fluxmap.report.wording import camera_facts

    if bool(photos) == bool(source):
        raise UsageError("Give photos of a checkerboard, or --from with another program's calibration.")
    check_output(output, [source, *(photos or ())])
    picture = picture_path(output, plot, no_plot)
    previous = _previous_camera(output)
    if source:
        camera = fluxmap.import_calibration(source, square_mm=square, board=board, previous=previous)
    elif square is None:
        raise UsageError("Give the side of the board's squares with --square, such as --square 20.")
    else:
        camera = fluxmap.calibrate(photos or (), square, board, model=model, previous=previous)
    camera.save(output)
    used = [view for view in camera.views if not view.dropped]
    facts = camera_facts(camera) + [(view.file, f"{view.rms_px:.3f} px") for view in used]
    if camera.board:
        facts.insert(
            1,
            ("Board", "{}x{} inner corners".format(*camera.board.counts) + f", {camera.board.square_mm:g} mm squares"),
        )
    data = {"output": output, **_lens_data(camera), "views_used": len(used), "views_total": len(camera.views)}
    show(Outcome(f"Wrote {output}", facts, data, camera.warnings).draw(camera, picture), as_json)


def _previous_camera(path: Path) -> "fluxmap.Camera | None":
    if not (path.is_file() and path.stat().st_size):
        return None
    try:
        return fluxmap.Camera.load(path)
    except FileError as error:
        raise FileError(
            f"{str(error).rsplit('. ', 1)[0]}. It was left as it is; delete it, or choose another -o."
        ) from error


def _lens_data(camera: "fluxmap.Camera") -> dict[str, Any]:
    lens = camera.lens
    sigmas = lens.covariance and [row[at] ** 0.5 for at, row in enumerate(lens.covariance)]
    return {
        **{name: getattr(lens, name) for name in ("fx", "fy", "cx", "cy", "distortion", "model")},
        "sigma": sigmas and dict(zip(("fx", "fy", "cx", "cy"), sigmas, strict=False)) | {"distortion": sigmas[4:]},
        "width": camera.size[0],
        "height": camera.size[1],
        "board": camera.board and camera.board.counts,
        "rms_px": camera.rms_px,
        "views": [fields_of(view) for view in camera.views],
    }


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
        ("EMVA 1288 error", f"{summary.error_min_percent:+.2f} to {summary.error_max_percent:+.2f} %"),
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
        options = _view_options(board, square, board_thickness, region, dark, nd)
        result = fluxmap.vignetting_from_views(
            _pairs(view, photos), known, fit_target=bool(fit_target), material=material, **options
        )
    else:
        result = fluxmap.vignetting_from_flats(photos or (), known, dark=dark[0] if dark else None, nd=nd)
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
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
) -> None:
    """Measure how far the target is from Lambertian, as a file for --material."""
    check_output(output, [camera, *(view or ()), *(photos or ()), *(dark or ())])
    picture = picture_path(output, plot, no_plot)
    result = fluxmap.measure_reflectance(
        _pairs(view, photos), camera, **_view_options(board, square, board_thickness, region, dark, nd)
    )
    outcome = _falloff(f"Wrote {output}", result, output)
    outcome.data["output"] = output
    show(outcome.draw(result, picture), as_json)


def _view_options(
    board: str | None, square: float | None, thickness: float, region: str | None, dark: list[Path] | None, nd: float
) -> dict[str, Any]:
    rectangle = quantities.lengths(region, 4, "--region", "X0,Y0,X1,Y1")
    return {
        "board": board,
        "square_mm": square,
        "board_thickness_mm": thickness,
        "region": rectangle,
        "dark": dark,
        "nd": nd,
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
