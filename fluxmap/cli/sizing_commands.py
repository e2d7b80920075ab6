"""Commands that turn maps into answers."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fluxmap
from fluxmap.cli import flags, quantities
from fluxmap.cli.flags import option
from fluxmap.cli.output import Outcome, check_output, fields_of, list_maps, picture_path, show
from fluxmap.errors import UsageError
from fluxmap.files import refuse_overwrite


def _load(paths: list[Path], element: int | None, stage: int | None, cell: float | None) -> "list[fluxmap.FluxMap]":
    if (element, stage, cell) != (None, None, None) and all(path.suffix == ".nc" for path in paths):
        raise UsageError(
            "--cell, --element and --stage are for ray files and bare grids. Set a map's cells in `measure`."
        )
    return [fluxmap.load(path, element=element, stage=stage, cell_mm=cell) for path in paths]


def _sizing(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `size_receiver` among a command's parameters, which are named alike."""
    names = (
        "capture width_mm shape aperture_mm mirror_reflectance misalignment_mm tracking_error_mrad focal_length_mm "
        "pv_cell_mm heat_loss_w_m2 absorptance allow_clipped"
    )
    return {name: given[name] for name in names.split()}


def _receiver(receiver: "fluxmap.Receiver") -> Outcome:
    from fluxmap.report.wording import receiver_facts, receiver_headline

    budget = [
        ("Budget (1σ)" * (at == 0), f"{term.width_mm:.3f} mm  {term.source}")
        for at, term in enumerate(receiver.budget)
        if at == 0 or term.width_mm >= 5e-4
    ]
    offsets = {"offset_mm": receiver.capture_vs_offset.x, "capture": receiver.capture_vs_offset.y}
    data = fields_of(receiver) | {"capture_vs_offset": offsets}
    return Outcome("\n".join(receiver_headline(receiver)), receiver_facts(receiver) + budget, data, receiver.warnings)


def size(
    maps: flags.Maps,
    capture: flags.Capture = None,
    width_mm: flags.Width = None,
    shape: flags.Shape = "auto",
    aperture_mm: flags.Aperture = None,
    mirror_reflectance: flags.Reflectance = None,
    misalignment_mm: flags.Misalignment = None,
    tracking_error_mrad: flags.Tracking = None,
    focal_length_mm: flags.FocalLength = None,
    pv_cell_mm: flags.PvCell = None,
    heat_loss_w_m2: flags.HeatLoss = None,
    absorptance: flags.Absorptance = 1.0,
    allow_clipped: flags.AllowClipped = False,
    element: flags.Element = None,
    stage: flags.Stage = None,
    cell: flags.Bins = None,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
    log: flags.Log = False,
) -> None:
    """Size a flat receiver for one map, or for several along a collector."""
    paths = list_maps(maps)
    picture = picture_path(paths[0], plot, no_plot, "-size")
    receiver = fluxmap.size_receiver(_load(paths, element, stage, cell), **_sizing(locals()))
    show(_receiver(receiver).draw(receiver, picture, log), as_json)


def report(
    maps: flags.Maps,
    output: flags.Output = Path("report.html"),
    title: Annotated[str | None, option("--title", "The report's heading.", "TEXT")] = None,
    capture: flags.Capture = None,
    width_mm: flags.Width = None,
    shape: flags.Shape = "auto",
    aperture_mm: flags.Aperture = None,
    mirror_reflectance: flags.Reflectance = None,
    misalignment_mm: flags.Misalignment = None,
    tracking_error_mrad: flags.Tracking = None,
    focal_length_mm: flags.FocalLength = None,
    pv_cell_mm: flags.PvCell = None,
    heat_loss_w_m2: flags.HeatLoss = None,
    absorptance: flags.Absorptance = 1.0,
    allow_clipped: flags.AllowClipped = False,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    log: flags.Log = False,
) -> None:
    """Write the sizing and all that it rests on as one HTML file."""
    paths = list_maps(maps)
    check_output(output, paths)
    loaded = _load(paths, None, None, None)
    receiver = fluxmap.write_report(loaded, output, title=title, log=log, **_sizing(locals()))
    sized = (
        _receiver(receiver)
        if receiver
        else Outcome("", warnings=[notice for flux in loaded for notice in flux.warnings])
    )
    show(
        Outcome(f"Wrote {output}\n{sized.heading}".strip(), (), {"output": output} | sized.data, sized.warnings),
        as_json,
    )


def stats(
    maps: flags.Maps,
    region: flags.Region = None,
    element: flags.Element = None,
    stage: flags.Stage = None,
    cell: flags.Bins = None,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
    log: flags.Log = False,
) -> None:
    """Show a map's peak, centroid, widths and uniformity."""
    paths, rectangle, outcomes = list_maps(maps), quantities.lengths(region, 4, "--region", "X0,Y0,X1,Y1"), []
    if plot and len(paths) > 1:
        raise UsageError(f"--plot names one picture, and {len(paths)} maps were given. Leave it out.")
    for path in paths:
        picture = picture_path(path, plot, no_plot, "-stats")
        figures = fluxmap.map_statistics(_load([path], element, stage, cell)[0], rectangle)
        outcomes.append(
            Outcome(str(path), _statistics(figures), fields_of(figures), figures.warnings).draw(figures, picture, log)
        )
    show(outcomes if len(outcomes) > 1 else outcomes[0], as_json)


def _statistics(figures: "fluxmap.Statistics") -> list[tuple[str, str]]:
    from fluxmap.report.wording import irradiance, millimetres, percent, place

    grade = f"class {figures.uniformity_class}, indicative" if figures.uniformity_class else "beyond class C"
    return [
        ("Peak", f"{irradiance(figures.peak, figures.units)} at {place(figures.peak_mm)}"),
        ("Mean", irradiance(figures.mean, figures.units)),
        *([("Total power", f"{figures.total_power_w:.4g} W")] if figures.total_power_w else []),
        ("Centroid", place(figures.centroid_mm)),
        (
            "ISO 11146 widths",
            f"{' × '.join(map(millimetres, figures.d4sigma_mm))}, major axis at {figures.angle_deg:z.1f}°",
        ),
        ("FWHM", " × ".join(millimetres(width) if width else "beyond the map" for width in figures.fwhm_mm)),
        ("Variation (σ/mean)", percent(figures.cv)),
        (
            "Non-uniformity",
            "unknown" if figures.non_uniformity is None else f"{percent(figures.non_uniformity)} ({grade})",
        ),
    ]


def trough(
    flux: flags.Map,
    aperture: Annotated[float, option("--aperture", "The trough's width.", "MM")],
    focal_length: Annotated[float, option("--focal-length", "The trough's focal length.", "MM")],
    capture: Annotated[
        float, option("--capture", "The share of the light that the tube must meet.", "FRACTION")
    ] = 0.95,
    circumsolar: Annotated[
        float, option("--circumsolar", "The share of the sun's light in its aureole.", "FRACTION")
    ] = 0.05,
    shadow: Annotated[float, option("--shadow", "The width of the target's shadow on the mirror.", "MM")] = 0.0,
    incidence: Annotated[float, option("--incidence", "The sun's angle along the trough.", "DEGREES")] = 0.0,
    tracking_error: flags.Tracking = None,
    allow_clipped: flags.AllowClipped = False,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
    log: flags.Log = False,
) -> None:
    """Fit a trough's optics to a flat map, and predict the tube that it needs."""
    from fluxmap.report.wording import millimetres, percent

    picture = picture_path(flux, plot, no_plot, "-trough")
    fit = fluxmap.fit_trough(
        flux,
        aperture,
        focal_length,
        capture,
        circumsolar=circumsolar,
        shadow_mm=shadow,
        incidence_deg=incidence,
        tracking_error_mrad=tracking_error,
        allow_clipped=allow_clipped,
    )
    defocus = (
        f"{fit.defocus_mm:.1f} mm; at the focus {millimetres(fit.tube_diameter_at_focus_mm)} would do"
        if fit.defocus_mm
        else "none that the profile shows"
    )
    facts = [
        (
            "Slope error",
            f"{fit.slope_error_mrad:.2f} mrad (1σ of the normal), with {percent(fit.circumsolar, 0)} circumsolar",
        ),
        ("Offset", f"{fit.offset_mm:z.2f} mm"),
        ("Defocus", defocus),
        ("Residual", f"{percent(fit.residual_rms, 2)} of the peak, rms"),
        (
            "Tracking",
            ", ".join(
                f"{percent(float(fit.intercept_vs_tracking_mrad(mrad)))} at {mrad} mrad"
                for mrad in (1, 2, 4, 8)
                if mrad <= fit.intercept_vs_tracking_mrad.x[-1]
            ),
        ),
    ]
    if fit.tube_diameter_for_tracking_error_mm and fit.intercept_with_tracking_error is not None:
        kept = f"{millimetres(fit.tube_diameter_for_tracking_error_mm)} keeps {percent(capture)}"
        facts.append(
            (f"If {tracking_error:.3g} mrad off", f"intercepts {percent(fit.intercept_with_tracking_error)}; {kept}")
        )
    heading = (
        f"Model prediction: a {millimetres(fit.tube_diameter_mm)} tube intercepts {percent(capture)} "
        "of the reflected light"
    )
    show(
        Outcome(heading, facts, fields_of(fit) | {"model_prediction": True}, fit.warnings).draw(fit, picture, log),
        as_json,
    )


def compare(
    flux: flags.Map,
    other: Annotated[Path, typer.Argument(metavar="OTHER", help="Another map, or a ray trace.")],
    align: Annotated[bool, option("--align", "First move the other's focus onto this one's.")] = False,
    capture: Annotated[float, option("--capture", "The share for which widths are given.", "FRACTION")] = 0.92,
    element: flags.Element = None,
    stage: flags.Stage = None,
    cell: flags.Bins = None,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
    plot: flags.Plot = None,
    log: flags.Log = False,
) -> None:
    """Compare a map with another, or with a ray trace."""
    from fluxmap.report.wording import millimetres, percent, place

    picture = picture_path(flux, plot, no_plot, "-compare")
    first, second = _load([flux, other], element, stage, cell)
    result = fluxmap.compare(first, second, align=align, capture=capture)
    facts = [
        (name, f"a {millimetres(width)} {result.shape} for {percent(capture)}")
        for name, width in zip(result.names, result.widths_mm or (), strict=False)
    ]
    facts.append(
        (
            "Power",
            f"{result.power_ratio:.3f} times the first's"
            if result.power_ratio
            else "made equal, as the maps have no common scale",
        )
    )
    if align:
        facts.append(("Aligned", f"moved by {place(result.shift_mm)}, turned by {result.rotation_deg:z.2f}°"))
    heading = (
        f"The maps differ by {percent(result.rms_difference, 2)} of the peak (rms where lit), "
        f"{percent(result.max_difference)} at most"
    )
    show(Outcome(heading, facts, fields_of(result), result.warnings).draw(result, picture, log), as_json)


def export(
    flux: flags.Map,
    output: flags.Output,
    format: Annotated[
        str | None, option("--format", "csv, tiff, npz, mat, comsol or fluent; by default as the ending says.", "NAME")
    ] = None,
    element: flags.Element = None,
    stage: flags.Stage = None,
    cell: flags.Bins = None,
    as_json: flags.Json = False,
    no_plot: flags.NoPlot = False,
) -> None:
    """Write a map for another program."""
    refuse_overwrite(output, [flux])
    (loaded,) = _load([flux], element, stage, cell)
    written = fluxmap.export(loaded, output, format)
    facts = [
        ("Irradiance", {"1": "relative; `fluxmap scale` gives W/m²"}.get(loaded.units, loaded.units)),
        ("Lengths", "m" if written in ("comsol", "fluent") else "mm"),
    ]
    show(
        Outcome(
            f"Wrote {output} as {written}",
            facts,
            {"output": output, "format": written, "units": loaded.units},
            loaded.warnings,
        ),
        as_json,
    )
