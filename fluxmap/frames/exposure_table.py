"""The table of exposure times that users type for photos without EXIF."""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from fluxmap.errors import FileError
from fluxmap.files import PathLike
from fluxmap.tables import Row, Table, read_table, split_heading

_SECONDS_IN = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds", '"'), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("µs", "us", "usec", "microseconds"), 1e-6),
    "ns": 1e-9,
}
_TIME_HEADINGS = (r"expos|shutter|integration|belichtung", r"\btime\b|^t$|zeit|duration")


def read_exposure_times(path: PathLike, photos: Sequence[Path]) -> dict[Path, float]:
    """Seconds for each of the photos that the table lists."""
    table = read_table(path)
    by_name = {_key(name): photo for photo in photos for name in (photo.stem, photo.name)}
    hits = [
        (at, col) for at, row in enumerate(table.rows) for col, cell in enumerate(row.cells) if _key(cell) in by_name
    ]
    if not hits:
        raise FileError(f"{path}: names none of the photos. It needs the columns file and exposure_s.")
    first_row, file_column = hits[0]
    time_column, unit = _time_column(table, first_row, file_column)
    times: dict[Path, float] = {}
    for row in table.rows[first_row:]:
        if photo := by_name.get(_key(row.cell(file_column))):
            if row.cell(time_column + 1).isdigit() and not any(r.cell(time_column + 1) for r in table.rows[:first_row]):
                raise table.error(row, "a comma splits the time in two", "Use a decimal point, or semicolons.")
            seconds = _seconds(table, row, row.cell(time_column), unit)
            if times.setdefault(photo, seconds) != seconds:
                raise table.error(row, f"{photo.name} is listed again with another time", "Keep one row.")
    return times


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", re.split(r"[\\/]", name)[-1]).casefold()


def _time_column(table: Table, first_row: int, file_column: int) -> tuple[int, str]:
    for pattern in _TIME_HEADINGS:
        for row in reversed(table.rows[:first_row]):
            headings = [split_heading(cell) for cell in row.cells]
            found = [at for at, (name, _) in enumerate(headings) if at != file_column and re.search(pattern, name)]
            if len(found) > 1:
                found = [at for at in found if headings[at][1]] or found
            if len(found) > 1:
                raise table.error(row, "several columns could be the time", "Keep one, headed exposure_s.")
            if found and row.cell(file_column):
                return found[0], headings[found[0]][1] or _unit_row(table, row, first_row, found[0])
    row = table.rows[first_row]
    others = [at for at, cell in enumerate(row.cells) if cell and at != file_column]
    if len(others) != 1:
        raise table.error(row, "the column of times cannot be told", "Head it exposure_s.")
    return others[0], split_heading(table.rows[0].cell(others[0]))[1] if first_row else ""


def _unit_row(table: Table, header: Row, first_row: int, column: int) -> str:
    """Some sheets give the units in a row of their own."""
    below = [row.cell(column).strip("[]()").lower() for row in table.rows[:first_row] if row.line > header.line]
    return next((unit for unit in below if unit and unit in _SECONDS_IN), "")


def _seconds(table: Table, row: Row, text: str, column_unit: str) -> float:
    parts = re.fullmatch(r"'?=?(?:0 )?(.*?\d)(?:\s*/\s*(.*?\d))?\s*([a-zµ\"]*)", text.lower().replace("μ", "µ"))
    unit = (parts and parts[3]) or column_unit
    if unit not in _SECONDS_IN and unit == column_unit:
        raise table.error(row, f"the unit {unit!r} is unknown", "Use s, ms or µs.")
    if parts and unit in _SECONDS_IN:
        numerator, denominator = table.parse(parts[1]), table.parse(parts[2] or "1")
        if numerator and denominator and 0 < numerator / denominator < math.inf:
            return numerator / denominator * _SECONDS_IN[unit]
    raise table.error(
        row, f"{text!r} is not an exposure time", "Write 0.004 or 1/250, and keep the sheet from making it a date."
    )
