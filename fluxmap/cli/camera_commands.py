"""Commands for the board, for a first look at photos, and for the lens."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fluxmap
from fluxmap.cli import flags
from fluxmap.cli.flags import option
from fluxmap.cli.output import Outcome, check_output, checked_picture, fields_of, picture_path, print_error, show
from fluxmap.errors import FileError, UsageError
from fluxmap.frames.exposure import Exposure
from fluxmap.frames.listing import list_photos
from fluxmap.parallel import map_in_threads


def board(
    output: flags.Output = Path("board.pdf"),
    board: Annotated[str, option("--board", "Inner corners, along x and y.", "NxM")] = "9x6",
    square: Annotated[float, option("--square", "The side of a square.", "MM")] = 20.0,
    paper: Annotated[
        str | None, option("--paper", "a4, letter, or a3 to a0; by default the smallest that fits.", "NAME")
    ] = None,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
) -> None:
    """Write a checkerboard that prints to scale."""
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
    share = (
        "" if seen.peak_fraction is None else f", {100 * seen.peak_fraction:.0f} % of the range (aim for 50 to 75 %)"
    )
    facts = [
        ("Sensor", f"{seen.width} × {seen.height}, {seen.layout}"),
        ("Settings", str(Exposure(seen.exposure_s, seen.f_number, seen.iso, seen.focal_length_mm))),
        (
            "Levels",
            f"black {', '.join(f'{level:g}' for level in seen.black_level)}; "
            f"white {f'{seen.white_level:g}' if seen.white_level else 'unknown'}",
        ),
        ("Peak", f"{seen.peak_level:g}{share}"),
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
    from fluxmap.geometry.board import counts_label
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
        pattern = f"{counts_label(camera.board.counts)} inner corners, {camera.board.square_mm:g} mm squares"
        facts.insert(1, ("Board", pattern))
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
