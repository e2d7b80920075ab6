"""The picture of any result."""

from matplotlib.figure import Figure

from fluxmap.camera import Camera
from fluxmap.characterisation.flats import FalloffResult
from fluxmap.characterisation.response import LinearityResult
from fluxmap.errors import UsageError
from fluxmap.files import PathLike
from fluxmap.mapping.sweep import Sweep
from fluxmap.maps.flux_map import FluxMap
from fluxmap.report import camera_plots, map_plots, receiver_plots
from fluxmap.report.canvas import save_figure
from fluxmap.sizing.comparison import Comparison
from fluxmap.sizing.results import Receiver
from fluxmap.sizing.statistics import Statistics
from fluxmap.sizing.trough import TroughFit


def save_picture(result: object, path: PathLike, *, log: bool = False) -> None:
    """Draw what a fluxmap function returned, as the command line does, into a PNG, SVG or PDF file."""
    save_figure(_figure(result, log), path)


def _figure(result: object, log: bool) -> Figure:
    match result:
        case FluxMap():
            return map_plots.map_figure(result, log)
        case Statistics():
            return map_plots.statistics_figure(result, log)
        case Comparison():
            return map_plots.comparison_figure(result, log)
        case Receiver():
            return receiver_plots.receiver_figure(result, log)
        case TroughFit():
            return receiver_plots.trough_figure(result, log)
        case Sweep():
            return receiver_plots.sweep_figure(result)
        case Camera():
            return camera_plots.camera_figure(result)
        case LinearityResult():
            return camera_plots.linearity_figure(result)
        case FalloffResult():
            return camera_plots.falloff_figure(result)
    raise UsageError(f"There is no picture of a {type(result).__name__}. Pass one of fluxmap's results.")
