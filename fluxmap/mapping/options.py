"""The options of a measurement."""

from collections.abc import Sequence
from dataclasses import dataclass

from fluxmap.errors import UsageError, require_choice, require_positive, require_within
from fluxmap.files import PathLike
from fluxmap.frames.frame import CHANNELS, Frame
from fluxmap.frames.listing import Photos
from fluxmap.frames.read import ENCODINGS, read_frame
from fluxmap.geometry.board import Counts, check_square, parse_counts
from fluxmap.maps.grid import as_region
from fluxmap.radiometry.falloff import check_density
from fluxmap.radiometry.material import Material


@dataclass(frozen=True, kw_only=True)
class MeasureOptions:
    """The keywords that `measure` and `measure_batch` take. Give one of `pose`, `corners` and `pixel_size_mm`."""

    pose: PathLike | None = None
    """A photo of the board lying on the target, from where the flux photo was taken."""
    board: str | Counts | None = None
    """Inner corners, such as "9x6". This and `square_mm` default to the camera's."""
    square_mm: float | None = None
    board_thickness_mm: float = 0.0
    corners: Sequence[float] | Sequence[Sequence[float]] | None = None
    """Pixels of a rectangle of `target_mm` (width, height): top left first, clockwise, as the photo is displayed."""
    target_mm: tuple[float, float] | None = None
    pixel_size_mm: float | None = None
    """What one pixel spans on the target, for a photo taken square-on from afar."""
    dark: Photos | None = None
    background: str = "none"
    """"edges" takes off a smooth fit to the unlit parts of the map."""
    cell_mm: float | None = None
    """1 mm unless the pixels are much coarser or the region is tiny."""
    region: Sequence[float] | str | None = None
    """(x0, y0, x1, y1) in mm, or "view" for all that the camera sees. By default the board's outline."""
    material: Material | PathLike = "lambertian"
    nd: float = 0.0
    """The density of an absorbing filter, whose loss grows off the axis."""
    reflective_nd: float = 0.0
    """The density of a reflective filter, which only enters the map's signal scale."""
    channel: str = "all"
    tube_diameter_mm: float | None = None
    tube_axis_mm: tuple[float, float] | None = None
    """(y, z) of the tube's axis in the board's frame; by default it touches the board from behind at y = 0."""
    tube_turn_deg: float = 0.0
    """How far round the tube the board was turned from its first place, towards that place's +y."""
    white_level: float | None = None
    encoding: str = "auto"

    def __post_init__(self) -> None:
        if sum(way is not None for way in (self.pose, self.corners, self.pixel_size_mm)) != 1:
            raise UsageError("Give one of --pose, --corners and --pixel-size, to tell where the target is.")
        if (self.corners is None) != (self.target_mm is None):
            raise UsageError("--corners and --target go together: the rectangle's pixels, and its size in mm.")
        if self.pose is None and (self.board or self.square_mm or self.board_thickness_mm):
            raise UsageError("--board, --square and --board-thickness describe the board in --pose. Leave them out.")
        if self.tube_diameter_mm is None and (self.tube_axis_mm or self.tube_turn_deg):
            raise UsageError("--tube-axis and --tube-turn need --tube, the tube's diameter.")
        if self.tube_diameter_mm and self.background == "edges":
            raise UsageError("--background edges needs a flat target. On a tube, give an ambient frame with --dark.")
        self._check_values()

    def _check_values(self) -> None:
        require_positive(cell=self.cell_mm, pixel_size=self.pixel_size_mm, tube=self.tube_diameter_mm)
        for side in self.target_mm or ():
            require_positive(target=side)
        check_density(self.nd)
        check_density(self.reflective_nd)
        require_within(0, 500, board_thickness=self.board_thickness_mm)
        require_within(-360, 360, tube_turn=self.tube_turn_deg)
        require_choice("background", self.background, ("none", "edges"))
        require_choice("channel", self.channel, CHANNELS)
        require_choice("encoding", self.encoding, ENCODINGS)
        if isinstance(self.region, str):
            require_choice("region", self.region, ("view",))
        elif self.region is not None:
            as_region(self.region)
        if self.board is not None:
            parse_counts(self.board)
        if self.square_mm is not None:
            check_square(self.square_mm)


def read_with(options: MeasureOptions, path: PathLike) -> Frame:
    return read_frame(path, white_level=options.white_level, encoding=options.encoding)
