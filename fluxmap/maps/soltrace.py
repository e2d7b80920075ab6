"""SolTrace's flux maps (.flx, .tec) and ray files. Their lengths are metres."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from fluxmap.arrays import Array
from fluxmap.errors import FileError, Notice
from fluxmap.files import PathLike
from fluxmap.maps.flux_map import SUNS, FluxMap
from fluxmap.maps.grid import cell_centres, edges
from fluxmap.tables import Row, Table

_FLX_HEADER = re.compile(r"bins in x.*\n", re.IGNORECASE)
_TEC_HEADER = re.compile(r"\bI\s*=\s*(\d+)\s*,\s*J\s*=\s*(\d+).*\n(?:\s*[A-Z].*\n)*", re.IGNORECASE)
_RAY_COLUMNS = (*(rf"(pos|loc|position)?{axis}(pos|loc)?m?" for axis in "xyz"), r"elem(ent)?\w*", r"stage\w*")
_FLATNESS = 0.02  # of the hits' lesser spread in the plane


def is_binned(text: str) -> bool:
    return bool(_FLX_HEADER.search(text[:400]) or _TEC_HEADER.search(text[:600]))


def read_binned(path: PathLike, text: str) -> FluxMap:
    """The values are flux over DNI in both formats, whatever the .tec file's label says."""
    try:
        if header := _FLX_HEADER.search(text[:400]):
            numbers = np.array(text[header.end() :].replace("#", " ").split(), float)
            nx, ny = int(numbers[0]), int(numbers[1])
            rows = numbers[2 + nx :].reshape(ny, nx + 1)
            x, y, values = numbers[2 : 2 + nx], rows[:, 0], rows[:, 1:]
        elif header := _TEC_HEADER.search(text):
            points = np.array(text[header.end() :].split(), float).reshape(int(header[1]) * int(header[2]), 4)
            (x, columns), (y, lines) = (np.unique(points[:, at], return_inverse=True) for at in (0, 1))
            if len(x) * len(y) != len(points):
                raise ValueError("no grid")
            values = np.full((len(y), len(x)), np.nan)
            values[lines, columns] = points[:, 3]
    except (ValueError, IndexError, OverflowError) as error:
        raise FileError(f"{path}: the SolTrace map is cut off or damaged. Export it again.") from error
    return FluxMap(values, 1000 * x, 1000 * y, units=SUNS, name=Path(path).name)


def ray_header(table: Table) -> tuple[Row, list[int]] | None:
    """The header row, and the columns of x, y, z, element and stage."""
    for row in table.rows[:20]:
        names = [re.sub(r"[\W_]", "", cell.lower()) for cell in row.cells]
        columns = [next((at for at, name in enumerate(names) if re.fullmatch(p, name)), -1) for p in _RAY_COLUMNS]
        if min(columns) >= 0:
            return row, columns
    return None


def read_rays(
    table: Table, header: tuple[Row, list[int]], element: int | None, stage: int | None, cell_mm: float | None
) -> FluxMap:
    """Bin the rays that one flat element absorbed, or all that hit it if it absorbs none."""
    rows = [row for row in table.rows if row.line > header[0].line]
    data = np.array([[table.number(row, at) for at in header[1]] for row in rows]).reshape(-1, 5)
    hits = Counter((int(s), int(e)) for e, s in data[:, 3:] if e and stage in (None, s))
    choices = [key for key, _ in hits.most_common() if element is None or abs(key[1]) == abs(element)]
    choices.sort(key=lambda key: key[1] > 0)
    if not choices or (element is not None and len({key[0] for key in choices}) > 1):
        listing = ", ".join(f"element {abs(e)} of stage {s} ({n} rays)" for (s, e), n in hits.most_common(4))
        raise FileError(
            f"{table.path}: choose one element with --element and --stage. The most hit: {listing or 'none'}."
        )
    stage, element = choices[0]
    label = f"element {abs(element)} of stage {stage}"
    u, v = _in_plane(table, 1000 * data[(data[:, 3] == element) & (data[:, 4] == stage), :3], label).T
    cell_mm = cell_mm or float(f"{min(u.std(), v.std()) / np.clip(len(u) ** 0.25 / 2, 2, 10):.1g}")
    x, y = cell_centres(
        (u.min() - 3 * cell_mm, v.min() - 3 * cell_mm, u.max() + 3 * cell_mm, v.max() + 3 * cell_mm), cell_mm
    )
    counts = np.histogram2d(v, u, (edges(y), edges(x)))[0]
    message = f"{table.path.name} holds no power, so the map is relative: {len(u)} rays on {label}."
    return FluxMap(
        counts / counts.max(),
        x,
        y,
        uncertainty=np.sqrt(counts) / counts.max(),
        name=table.path.name,
        metadata={"element": abs(element), "stage": stage, "rays": len(u)},
        warnings=(Notice("ray-file", message),),
    )


def _in_plane(table: Table, points_mm: Array, label: str) -> Array:
    """The file's own x and y on a level element; on a tilted one, x as nearly as it lies in the plane."""
    if len(points_mm) < 20:
        raise FileError(f"{table.path}: {label} has only {len(points_mm)} rays. Trace more, or choose another.")
    spreads, axes = np.linalg.svd(points_mm - points_mm.mean(axis=0), full_matrices=False)[1:]
    if not spreads[2] < _FLATNESS * spreads[1]:
        raise FileError(f"{table.path}: {label} is not flat. Export its flux map from SolTrace as .flx instead.")
    normal = axes[2] * (1 if axes[2, 2] >= 0 else -1)
    first = np.eye(3)[0 if abs(normal[0]) < 0.9 else 1]
    first = first - normal * (first @ normal)
    first /= np.linalg.norm(first)
    flat: Array = points_mm @ np.column_stack([first, np.cross(normal, first)])
    return flat
