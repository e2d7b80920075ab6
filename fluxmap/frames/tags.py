"""EXIF and TIFF tags, for what LibRaw misses or misreports."""

import io
import logging
import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import tifffile

from fluxmap.arrays import Array
from fluxmap.frames.exposure import Exposure

# tifffile logs what it dislikes in a maker's private tags; the library prints nothing.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

_SENSOR_DATA = (32803, 34892)  # PhotometricInterpretation of mosaics and of linear raw data
_LOSSY_JPEG = 34892
_WANTED = (
    *("ExposureTime", "FNumber", "ISOSpeedRatings", "FocalLength", "Orientation", "Make", "Model"),
    *("DateTime", "DateTimeOriginal", "SubsecTimeOriginal", "DNGVersion"),
)


@dataclass
class Tags:
    values: dict[str, Any] = field(default_factory=dict)
    black_tile: Array | None = None
    has_sensor_data: bool = False
    lossy: bool = False
    cut_off: bool = False

    def exposure(self) -> Exposure:
        names = ("ExposureTime", "FNumber", "ISOSpeedRatings", "FocalLength")
        return Exposure(*(_positive(self.values.get(name), ratio=name[0] != "I") for name in names))

    def orientation(self) -> int:
        code = _positive(self.values.get("Orientation"), ratio=False) or 1
        return int(code) if code <= 8 else 1

    def camera_model(self) -> str | None:
        make, model = (str(self.values.get(name, "")).strip("\0 ") for name in ("Make", "Model"))
        if make and not model.lower().startswith(make.split()[0].lower()):
            model = f"{make} {model}".strip()
        return model or None

    def taken(self) -> str | None:
        stamp = str(self.values.get("DateTimeOriginal") or self.values.get("DateTime")).strip("\0 ")
        fraction = str(self.values.get("SubsecTimeOriginal", "")).strip("\0 ") or "0"
        try:
            return datetime.strptime(f"{stamp}.{fraction[:6]}", "%Y:%m:%d %H:%M:%S.%f").isoformat()
        except ValueError:
            return None


def _positive(value: Any, ratio: bool) -> float | None:
    try:
        if isinstance(value, tuple):
            value = value[0] / value[1] if ratio else value[0]
        return float(value) if 0 < float(value) < math.inf else None
    except (TypeError, ValueError, ZeroDivisionError, IndexError):
        return None


def read_tiff_tags(data: bytes) -> Tags:
    """Tags of a TIFF or of a raw file built on TIFF; no tags for anything else."""
    tags = Tags()
    try:
        # The stream is closed, or tifffile's reference cycles would keep the file in memory.
        with io.BytesIO(data) as stream, tifffile.TiffFile(stream) as tiff:
            first = tiff.pages.first
            tags.values = {name: first.tags[name].value for name in _WANTED if name in first.tags}
            for page in (first, *(first.pages or ())):
                if page.photometric in _SENSOR_DATA and not page.is_reduced:
                    _read_sensor_page(page, data, tags)
            exif = first.tags.valueof("ExifTag") or {}
            tags.values |= {name: exif[name] for name in _WANTED if name in exif}
    except Exception:  # makers bend TIFF in every way; the decoder has the last word on the file
        return tags
    return tags


def _read_sensor_page(page: Any, data: bytes, tags: Tags) -> None:
    tags.has_sensor_data = True
    tags.lossy = page.compression == _LOSSY_JPEG
    if "DNGVersion" not in tags.values:
        return  # other makers' byte counts are not to be trusted
    end = max(start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True))
    tags.cut_off = end > len(data) or (page.compression != 1 and not any(data[max(0, end - 64) : end]))
    if (black := page.tags.get("BlackLevel")) is not None:
        levels = np.atleast_1d(np.array(black.value, float))
        if black.dtype == tifffile.DATATYPE.RATIONAL:
            levels = levels[::2] / levels[1::2]
        tags.black_tile = levels.reshape(*page.tags.valueof("BlackLevelRepeatDim", (1, 1)), -1)
