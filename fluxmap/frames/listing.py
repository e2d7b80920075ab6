"""Files, folders and globs to a list of shots."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from fluxmap.errors import FileError, UsageError
from fluxmap.files import PathLike

Photos = PathLike | Iterable[PathLike]

RAW_SUFFIXES = frozenset(
    f".{name}"
    for name in re.findall(
        r"\w+",
        "3fr arw cr2 cr3 crw dcr dng erf fff iiq kdc mef mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srf srw x3f",
    )
)
_IMAGE_SUFFIXES = (".npy", ".tif", ".tiff", ".pgm", ".ppm", ".png", ".jpg", ".jpeg")  # best first
PHOTO_SUFFIXES = RAW_SUFFIXES | set(_IMAGE_SUFFIXES)
PICTURE_SIGNATURE = "drawn by fluxmap"


def list_photos(photos: Photos, *, missing_ok: bool = False) -> list[Path]:
    """Each shot once, raw before JPEG, in the order given and in natural order within a folder.

    With `missing_ok`, one of several photos that does not exist is listed, to fail in its turn.
    """
    try:
        entries = [Path(photos)] if isinstance(photos, str | os.PathLike) else [Path(entry) for entry in photos]
    except TypeError as error:
        raise UsageError(
            f"Photos are given by path, not as a {type(photos).__name__}. Save an array with numpy.save first."
        ) from error
    if not entries:
        raise UsageError("No photo was given. Name a file, a folder or a pattern.")
    if len(entries) > 1:  # a shell has expanded card/* to everything on the card
        entries = [entry for entry in entries if not _is_clutter(entry)] or entries
    shots: dict[tuple[str, str], Path] = {}
    for path in (path for entry in entries for path in _expand(entry, missing_ok and len(entries) > 1)):
        stem = path.stem if path.suffix.lower() in PHOTO_SUFFIXES else path.name
        key = (os.path.realpath(path.parent), stem)
        if key not in shots or _rank(path) < _rank(shots[key]):
            shots[key] = path
    return list(shots.values())


def one_photo(photo: Photos, role: str) -> Path:
    found = list_photos(photo)
    if len(found) > 1:
        raise UsageError(f"{photo}: names {len(found)} photos, and the {role} is one. Name a single file.")
    return found[0]


def is_own_picture(path: Path) -> bool:
    """Whether fluxmap drew this file, which may then be replaced and is no photo."""
    try:
        with path.open("rb") as stream:
            return PICTURE_SIGNATURE.encode() in stream.read(512)
    except OSError:
        return False


def _expand(entry: Path, missing_ok: bool) -> list[Path]:
    if entry.is_file() or (missing_ok and not entry.exists() and not glob.has_magic(str(entry))):
        return [entry]
    if entry.is_dir():
        found = _photos_in(entry)
    else:
        matches = [Path(match) for match in glob.glob(str(entry), recursive=True)]  # noqa: PTH207
        if not matches:
            raise FileError(f"{entry}: no such file. Check the path.")
        found = [match for match in matches if _is_photo(match)]
    if not found:
        raise FileError(f"{entry}: holds no photos. Give camera raw, TIFF, PNG, PGM, JPEG or .npy files.")
    return sorted(found, key=natural_order)


def _photos_in(folder: Path) -> list[Path]:
    found = [path for path in folder.glob("*") if _is_photo(path)]
    if not found:  # a card keeps them in DCIM/100CANON and the like
        pattern = "*/*" if folder.name.upper() == "DCIM" else "DCIM/*/*"
        found = [path for path in folder.glob(pattern) if _is_photo(path)]
    return found


def _is_photo(path: Path) -> bool:
    return path.suffix.lower() in PHOTO_SUFFIXES and path.is_file() and not _is_clutter(path)


def _is_clutter(path: Path) -> bool:
    sidecars = (".xmp", ".db", ".ini", ".thm", ".txt", ".csv", ".json", ".yml", ".nc", ".pp3", ".mov", ".mp4")
    suffix = path.suffix.lower()
    hidden = path.name.startswith(".") and path.is_file()
    return hidden or suffix in sidecars or (suffix == ".png" and is_own_picture(path))


def _rank(path: Path) -> int:
    suffix = path.suffix.lower()
    return 1 + _IMAGE_SUFFIXES.index(suffix) if suffix in _IMAGE_SUFFIXES else 0


def natural_order(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path).lower())]
