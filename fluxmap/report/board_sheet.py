"""A checkerboard that prints to scale."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fluxmap.errors import UsageError, require_choice
from fluxmap.files import PathLike, picture_format
from fluxmap.geometry.board import Board, Counts, counts_label, parse_counts
from fluxmap.report.canvas import save_figure

PAPERS_MM = {
    "a4": (297.0, 210.0),
    "letter": (279.4, 215.9),
    "a3": (420.0, 297.0),
    "a2": (594.0, 420.0),
    "a1": (841.0, 594.0),
    "a0": (1189.0, 841.0),
}
_MARGIN_MM = 20.0  # the detectors need white round the pattern, and the caption needs room


def write_board(
    path: PathLike, board: str | Counts = "9x6", square_mm: float = 20.0, *, paper: str | None = None
) -> tuple[float, float]:
    """Write a PDF, SVG or PNG to print at 100 %, on the smallest paper that fits. Returns the page's size in mm."""
    pattern = Board(parse_counts(board), square_mm)
    (width, height), page = pattern.size_mm, _page_mm(pattern, paper)
    figure = Figure(figsize=(page[0] / 25.4, page[1] / 25.4))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-page[0] / 2, page[0] / 2), ylim=(-page[1] / 2, page[1] / 2))
    ax.set_axis_off()
    for column, row in np.ndindex(pattern.counts[0] + 1, pattern.counts[1] + 1):
        if (column + row) % 2 == 0:
            corner = (column * square_mm - width / 2, height / 2 - (row + 1) * square_mm)
            ax.add_patch(Rectangle(corner, square_mm, square_mm, facecolor="black", linewidth=0))
    foot = 9 - page[1] / 2
    ax.plot([-50, -50, 50, 50], [foot + 1.5, foot, foot, foot + 1.5], color="0.4", linewidth=0.5)
    ax.text(0, foot + 1, "100 mm when printed at actual size", ha="center", va="bottom", fontsize=7, color="0.4")
    caption = (
        f"fluxmap --board {counts_label(pattern.counts)} --square {square_mm:g}     This side up; "
        "x runs to the right, from the centre."
    )
    ax.text(0, -foot, caption, ha="center", va="top", fontsize=7, color="0.4")
    save_figure(figure, path, dpi=min(254, 10_000 * 25.4 / max(page)) if picture_format(path) == "png" else 72)
    return page


def _page_mm(pattern: Board, paper: str | None) -> tuple[float, float]:
    if paper:
        require_choice("paper", paper.lower(), PAPERS_MM)
    needed = pattern.size_mm[0] + 2 * _MARGIN_MM, pattern.size_mm[1] + 2 * _MARGIN_MM
    for long, short in [PAPERS_MM[paper.lower()]] if paper else PAPERS_MM.values():
        if max(needed) <= long and min(needed) <= short:
            return (long, short) if needed[0] >= needed[1] else (short, long)
    if paper:
        raise UsageError(
            f"The board needs {needed[0]:g} × {needed[1]:g} mm, more than {paper}. Use smaller squares or larger paper."
        )
    return needed
