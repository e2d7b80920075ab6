"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fluxmap.cli import quantities


def option(flag: str, text: str, metavar: str | None = None, panel: str | None = None, **more: Any) -> Any:
    """An option; the metavars MM, FRACTION and MRAD choose how it is parsed."""
    parser = {"MM": quantities.length, "FRACTION": quantities.fraction, "MRAD": quantities.milliradians}.get(
        metavar or ""
    )
    more.setdefault("parser", parser)
    return typer.Option(*flag.split(), help=text, metavar=metavar, rich_help_panel=panel, **more)


_OUTPUT, _READING, _RECEIVER = "Output", "Reading photos", "Receiver"

Json = Annotated[bool, option("--json", "Print the result as JSON alone.", panel=_OUTPUT)]
NoPlot = Annotated[bool, option("--no-plot", "Write no picture.", panel=_OUTPUT)]
Plot = Annotated[Path | None, option("--plot", "Write the picture here: .png, .svg or .pdf.", "FILE", _OUTPUT)]
Log = Annotated[bool, option("--log", "Draw irradiance on a log scale.", panel=_OUTPUT)]
Output = Annotated[Path, option("--output -o", "The file to write.", "FILE")]

Photos = Annotated[list[Path], typer.Argument(metavar="PHOTO...", help="Files, folders or patterns.")]
OptionalPhotos = Annotated[list[Path] | None, typer.Argument(metavar="PHOTO...", help="Files, folders or patterns.")]
Map = Annotated[Path, typer.Argument(metavar="MAP", help="A .nc map, a SolTrace file or a table.")]
Maps = Annotated[list[Path], typer.Argument(metavar="MAP...", help="Maps: files, folders or patterns.")]

CameraFile = Annotated[Path, option("--camera", "The camera file.", "FILE")]
Board = Annotated[str | None, option("--board", "The board's inner corners, such as 9x6.", "NxM")]
Square = Annotated[float | None, option("--square", "The side of the board's squares.", "MM")]
Thickness = Annotated[float, option("--board-thickness", "How far the board's face stood off the target.", "MM")]
Darks = Annotated[
    list[Path] | None, option("--dark", "A photo without the concentrated light; repeat for more.", "PHOTO")
]
Region = Annotated[str | None, option("--region", "The rectangle to use, in mm.", "X0,Y0,X1,Y1")]
Material = Annotated[str, option("--material", "lambertian, gore, or a file from `fluxmap reflectance`.", "NAME")]
Nd = Annotated[float, option("--nd", "An absorbing filter's density: 3 for ND1000.", "DENSITY")]
Views = Annotated[
    list[Path] | None, option("--view", "A pose photo and its flux photo; repeat for each view.", "POSE PHOTO")
]
WhiteLevel = Annotated[float | None, option("--white-level", "The value at which the sensor clips.", "LEVEL", _READING)]
Encoding = Annotated[str, option("--encoding", "For files other than raw: auto, linear or srgb.", "NAME", _READING)]

Element = Annotated[int | None, option("--element", "In a ray file, the element to map.", "N", "Other programs' maps")]
Stage = Annotated[int | None, option("--stage", "In a ray file, that element's stage.", "N", "Other programs' maps")]
Bins = Annotated[
    float | None, option("--cell", "The cells of a ray file, or of a grid without axes.", "MM", "Other programs' maps")
]

Capture = Annotated[
    float | None, option("--capture", "The share of the light to capture; 0.92 by default.", "FRACTION", _RECEIVER)
]
Width = Annotated[float | None, option("--width", "Find this width's capture instead.", "MM", _RECEIVER)]
Shape = Annotated[str, option("--shape", "auto, strip, circle or square.", "NAME", _RECEIVER)]
Aperture = Annotated[float | None, option("--aperture", "The trough's width or the dish's diameter.", "MM", _RECEIVER)]
Reflectance = Annotated[
    float | None, option("--mirror-reflectance", "For the optical concentration.", "FRACTION", _RECEIVER)
]
Misalignment = Annotated[
    float | None, option("--misalignment", "Allow for the receiver being this far off.", "MM", _RECEIVER)
]
Tracking = Annotated[
    float | None, option("--tracking-error", "Allow for this pointing error, in mrad or deg.", "MRAD", _RECEIVER)
]
FocalLength = Annotated[float | None, option("--focal-length", "The mirror's, for --tracking-error.", "MM", _RECEIVER)]
PvCell = Annotated[float | None, option("--pv-cell", "The length of one PV cell in a series string.", "MM", _RECEIVER)]
HeatLoss = Annotated[
    float | None, option("--heat-loss", "Loss per area, to find the most net power.", "W_PER_M2", _RECEIVER)
]
Absorptance = Annotated[float, option("--absorptance", "The receiver's, for --heat-loss.", "FRACTION", _RECEIVER)]
AllowClipped = Annotated[bool, option("--allow-clipped", "Go on although the core is clipped.", panel=_RECEIVER)]
