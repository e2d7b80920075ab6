"""Commands that make maps."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fluxmap
from fluxmap.cli import flags, quantities
from fluxmap.cli.flags import option
from fluxmap.cli.output import Outcome, check_output, fields_of, list_maps, picture_path, print_error, show
from fluxmap.errors import UsageError
from fluxmap.frames.listing import list_photos

if TYPE_CHECKING:
    from fluxmap.mapping.sweep import SweepRow

_WHERE, _TUBE, _SUN = "Where the target is", "Tubes", "By the sun or a reference"


def measure(
    photos: flags.Photos,
    output: Annotated[Path, option("--output -o", "The map to write, or a folder for several.", "PATH")],
    camera: Annotated[Path | None, option("--camera", "The camera file.", "FILE")] = None,
    pose: Annotated[Path | None, option("--pose", "A photo of the board on the target.", "PHOTO", _WHERE)] = None,
    corners: Annotated[
        str | None, option("--corners", "Or a rectangle's pixels, clockwise from the top left,", "U,V,...", _WHERE)
    ] = None,
    target: Annotated[str | None, option("--target", "with that rectangle's size.", "WxH", _WHERE)] = None,
    pixel_size: Annotated[
        float | None, option("--pixel-size", "Or what a pixel spans, square-on from afar.", "MM", _WHERE)
    ] = None,
    board: flags.Board = None,
    square: flags.Square = None,
    board_thickness: flags.Thickness = 0.0,
    dark: flags.Darks = None,
    background: Annotated[str, option("--background", "none, or edges to fit it to the unlit parts.", "NAME")] = "none",
    cell: Annotated[
        float | None, option("--cell", "The cells' side; 1 mm unless the pixels are far coarser.", "MM")
    ] = None,
    region: Annotated[
        str | None, option("--region", "X0,Y0,X1,Y1 in mm, or view; by default the board's outline.", "REGION")
    ] = None,
    material: flags.Material = "lambertian",
    nd: flags.Nd = 0.0,
    reflective_nd: Annotated[
        float, option("--reflective-nd", "The density of a reflective filter, for `scale`.", "DENSITY")
    ] = 0.0,
    stack: Annotated[bool, option("--stack", "Merge repeats and brackets into one map.")] = False,
    jobs: Annotated[
        int | None, option("--jobs", "Photos to work on at once; by default enough for all cores.", "N", min=1)
    ] = None,
    tube: Annotated[float | None, option("--tube", "Map a tube of this diameter.", "MM", _TUBE)] = None,
    tube_axis: Annotated[str | None, option("--tube-axis", "Its axis in the board's frame.", "Y,Z", _TUBE)] = None,
    tube_turn: Annotated[
        float, option("--tube-turn", "How far the board was turned round it.", "DEGREES", _TUBE)
    ] = 0.0,
    channel: Annotated[str, option("--channel", "all, red, green or blue.", "NAME", "Reading photos")] = "all",
    white_level: flags.WhiteLevel = None,
    encoding: flags.Encoding = "auto",
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
    log: flags.Log = False,
) -> None:
    """Turn photos of the target into irradiance maps."""
    options = {
        "pose": pose,
        "corners": quantities.corners(corners),
        "target_mm": quantities.rectangle(target),
        "pixel_size_mm": pixel_size,
        "board": board,
        "square_mm": square,
        "board_thickness_mm": board_thickness,
        "dark": dark,
        "background": background,
        "cell_mm": cell,
        "region": "view" if region == "view" else quantities.lengths(region, 4, "--region", "X0,Y0,X1,Y1 or view"),
        "material": material,
        "nd": nd,
        "reflective_nd": reflective_nd,
        "tube_diameter_mm": tube,
        "tube_axis_mm": quantities.lengths(tube_axis, 2, "--tube-axis", "Y,Z"),
        "tube_turn_deg": tube_turn,
        "channel": channel,
        "white_level": white_level,
        "encoding": encoding,
    }
    paths = list_photos(photos, missing_ok=not stack)
    into_folder = output.is_dir() or (not output.suffix and not output.is_file())
    if not stack and (len(paths) > 1 or (into_folder and paths != photos)):
        _measure_batch(
            paths,
            camera,
            output,
            options | {"jobs": jobs},
            picture_path(output / "sweep.csv", plot, no_plot),
            log,
            as_json,
        )
        return
    output = output / f"{paths[0].stem}.nc" if into_folder else output
    check_output(output, [*paths, camera, pose, Path(material), *(dark or ())])
    picture = picture_path(output, plot, no_plot)
    show(_saved(fluxmap.measure(paths, camera, stack=stack, **options), output, picture, log), as_json)


def _saved(flux: "fluxmap.FluxMap", output: Path, picture: Path | None, log: bool) -> Outcome:
    from fluxmap.report.wording import map_facts

    flux.save(output)
    pose = flux.metadata.get("pose", {})
    data = {"output": output, "camera_mm": pose.get("camera_mm"), "proximity": pose.get("proximity")}
    data |= {"units": flux.units, "cell_mm": flux.cell_mm[0], "region_mm": flux.region_mm}
    data |= {key: flux.metadata[key] for key in ("corrections", "scaling", "views") if key in flux.metadata}
    return Outcome(f"Wrote {output}", map_facts(flux), data, flux.warnings).draw(flux, picture, log)


def _measure_batch(
    paths: list[Path],
    camera: Path | None,
    folder: Path,
    options: dict[str, Any],
    picture: Path | None,
    log: bool,
    as_json: bool,
) -> None:
    outcomes: dict[int, Outcome] = {}
    with _progress_bar() as advance:

        def finished(row: "SweepRow", total: int) -> None:
            outcome = outcomes[row.frame] = Outcome("", warnings=row.warnings)
            if row.error:
                print_error(row.error)
            elif picture and row.output and (own := picture_path(row.output, None, False)):
                outcome.picture = own
                if row.status == "measured" or not own.exists():
                    outcome.draw(fluxmap.load(row.output), own, log)
            advance(total)

        sweep = fluxmap.measure_batch(paths, camera, output=folder, progress=finished, **options)
    for row in sweep.rows:
        outcomes[row.frame].data = fields_of(row)
    counts = [
        f"{count} {status}"
        for status in ("measured", "reused", "failed")
        if (count := sum(row.status == status for row in sweep.rows))
    ]
    notices = [notice for row in sweep.rows for notice in outcomes[row.frame].warnings]
    summary = Outcome(f"Maps in {folder}: {', '.join(counts)}", [("Table", str(sweep.table))], warnings=notices).draw(
        sweep, picture
    )
    show([outcomes[row.frame] for row in sweep.rows] if as_json else summary, as_json)
    raise typer.Exit(int(bool(sweep.failed)))


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("Measuring", total=None)
        yield lambda total: bar.update(task, total=total, advance=1)


def combine(
    maps: flags.Maps,
    output: flags.Output,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
    log: flags.Log = False,
) -> None:
    """Average several views of one light, with a 95 % interval."""
    import numpy as np

    paths = list_maps(maps)
    check_output(output, paths)
    picture, flux = picture_path(output, plot, no_plot), fluxmap.combine(paths)
    outcome = _saved(flux, output, picture, log)
    assert flux.interval_95 is not None
    lit = (flux.irradiance > 0.1 * np.nanmax(flux.irradiance)) & np.isfinite(flux.interval_95)
    shares = flux.interval_95[lit] / flux.irradiance[lit]
    typical, worst = (float(np.median(shares)), float(shares.max())) if shares.size else (None, None)
    outcome.data |= {"interval_95_median": typical, "interval_95_max": worst}
    if typical is not None and worst is not None:
        outcome.facts = [
            ("95 % interval", f"±{100 * typical:.2f} % in a typical lit cell, ±{100 * worst:.2f} % at worst"),
            *outcome.facts,
        ]
    show(outcome, as_json)


def scale(
    flux: flags.Map,
    output: flags.Output,
    gauge: Annotated[
        list[str] | None, option("--gauge", "A gauge's place and reading; repeat for more.", "X,Y,W_PER_M2")
    ] = None,
    gauge_diameter: Annotated[float | None, option("--gauge-diameter", "The gauge's sensitive disc.", "MM")] = None,
    power: Annotated[
        float | None, option("--power", "The total power on the map's region.", "W", parser=quantities.watts)
    ] = None,
    reference: Annotated[
        Path | None, option("--reference", "A map of the same target in plain sunlight.", "MAP", _SUN)
    ] = None,
    incidence: Annotated[
        float, option("--incidence", "The sun's angle from that target's normal.", "DEGREES", _SUN)
    ] = 0.0,
    sun: Annotated[
        Path | None, option("--sun", "A photo of the sun. Read the field guide's warning first.", "PHOTO", _SUN)
    ] = None,
    dni: Annotated[float | None, option("--dni", "The irradiance for --reference or --sun.", "W_PER_M2", _SUN)] = None,
    target_reflectance: Annotated[
        float | None, option("--target-reflectance --reflectance", "Needed with --sun.", "FRACTION", _SUN)
    ] = None,
    sun_nd: Annotated[float, option("--sun-nd", "The absorbing filters in the sun's photo.", "DENSITY", _SUN)] = 0.0,
    sun_reflective_nd: Annotated[float, option("--sun-reflective-nd", "The reflective ones.", "DENSITY", _SUN)] = 0.0,
    uncertainty: Annotated[
        float | None, option("--uncertainty", "The reference's, as one standard deviation.", "FRACTION")
    ] = None,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
    log: flags.Log = False,
) -> None:
    """Scale a map to W/m², by a gauge, a calorimeter, a reference map or the sun."""
    import numpy as np

    if bool(gauge) + sum(way is not None for way in (power, reference, sun)) != 1:
        raise UsageError("Give one of --gauge, --power, --reference and --sun.")
    check_output(output, [flux, reference, sun])
    picture = picture_path(output, plot, no_plot)
    stated = {} if uncertainty is None else {"uncertainty": uncertainty}
    if gauge:
        scaled = fluxmap.scale_to_gauges(
            flux, [quantities.gauge(text) for text in gauge], diameter_mm=gauge_diameter, **stated
        )
    elif power is not None:
        scaled = fluxmap.scale_to_power(flux, power, **stated)
    elif dni is None:
        raise UsageError("--reference and --sun need --dni, the direct irradiance at the time, in W/m².")
    elif reference:
        scaled = fluxmap.scale_to_reference(flux, reference, dni, incidence_deg=incidence, **stated)
    elif sun and target_reflectance is not None:
        scaled = fluxmap.scale_to_sun(
            flux, sun, dni, target_reflectance, nd=sun_nd, reflective_nd=sun_reflective_nd, **stated
        )
    else:
        raise UsageError("--sun needs --target-reflectance, such as 0.96.")
    outcome, peak = _saved(scaled, output, picture, log), float(np.nanmax(scaled.irradiance))
    outcome.data |= {"peak_w_m2": peak, "peak_suns": peak / 1000}
    show(outcome, as_json)
