"""One map from a photo, or from a stack of them."""

from typing import Any

from fluxmap.camera import Camera
from fluxmap.errors import UsageError, emit
from fluxmap.files import PathLike
from fluxmap.frames.listing import Photos, list_photos, one_photo
from fluxmap.mapping.options import MeasureOptions, read_with
from fluxmap.maps.flux_map import FluxMap
from fluxmap.parallel import thread_pool


def measure(photo: Photos, camera: Camera | PathLike | None = None, *, stack: bool = False, **options: Any) -> FluxMap:
    """The irradiance map of a photo, with its peak at 1. `stack` merges repeats and brackets into one map.

    The other keywords are the fields of `MeasureOptions`, such as `pose`, `dark`, `cell_mm` and `material`.
    """
    settings, paths = MeasureOptions(**options), list_photos(photo)
    if len(paths) > 1 and not stack:
        raise UsageError(
            f"{len(paths)} photos were given. Pass stack=True to merge them, or use measure_batch for a map of each."
        )
    with thread_pool() as pool:
        template = pool.submit(read_with, settings, one_photo(settings.pose, "pose") if settings.pose else paths[0])
        # Imported here, so that they load while the first photo is decoded.
        import fluxmap.maps.netcdf  # noqa: F401 (the map is nearly always saved next)
        from fluxmap.mapping.develop import develop, take
        from fluxmap.mapping.rig import checked_inputs, set_up

        camera, material = checked_inputs(camera, settings)
        first = pool.submit(read_with, settings, paths[0]) if settings.pose else template
        rig = set_up(template.result, camera, material, settings, pool)
        others = pool.map(lambda path: take(rig, read_with(settings, path)), paths[1:])
        flux = develop(rig, [take(rig, first.result()), *others])
    emit(flux.warnings)
    return flux
