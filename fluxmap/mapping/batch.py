"""Many photos with one pose: a map of each, in flat memory, resumable."""

import contextlib
import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from fluxmap.camera import Camera
from fluxmap.errors import FileError, FluxmapError, UsageError, distinct, emit, require_within
from fluxmap.files import PathLike, read_bytes
from fluxmap.frames.frame import Frame
from fluxmap.frames.listing import Photos, list_photos, one_photo
from fluxmap.mapping.develop import develop, take
from fluxmap.mapping.options import MeasureOptions, read_with
from fluxmap.mapping.rig import Rig, checked_inputs, set_up
from fluxmap.mapping.sweep import Sweep, SweepRow, with_figures, write_sweep
from fluxmap.maps.flux_map import FluxMap
from fluxmap.maps.netcdf import read_map
from fluxmap.parallel import core_count, thread_pool
from fluxmap.version import VERSION

_IN_FLIGHT = 64  # tasks handed to the executor at once; each carries the rig to wherever it runs


def measure_batch(
    photos: Photos,
    camera: Camera | PathLike | None = None,
    *,
    output: PathLike,
    executor: Executor | None = None,
    jobs: int | None = None,
    progress: Callable[[SweepRow, int], None] | None = None,
    **options: Any,
) -> Sweep:
    """Write a map of each photo, and a table of their figures, into the folder `output`.

    A bad photo gets a row with its `error`, and the rest go on. Maps that are there already from the same inputs
    are kept. The work runs on `jobs` threads, or on any `executor` whose workers see the same files.
    `progress` gets each finished row and the number of photos. Other keywords are those of `MeasureOptions`.
    """
    settings, folder = MeasureOptions(**options), Path(output)
    require_within(1, 1024, jobs=jobs)
    if folder.is_file() or folder.suffix == ".nc":
        raise UsageError(f"{folder}: several photos give several maps. Name a folder, or merge them with --stack.")
    paths = _flux_photos(photos, settings)
    camera, material = checked_inputs(camera, settings)
    rows = []
    with thread_pool(jobs or core_count()) as pool:
        rig = set_up(lambda: _template(paths, settings), camera, material, settings, pool)
        recipe = hashlib.sha256(json.dumps([VERSION, rig.metadata], sort_keys=True).encode()).hexdigest()
        tasks = [
            SweepRow(at + 1, path, folder / name, "measured")
            for at, (path, name) in enumerate(zip(paths, _map_names(paths), strict=True))
        ]
        for row in _finished(executor or pool, rig, recipe, tasks):
            rows.append(row)
            if progress:
                progress(row, len(tasks))
    sweep = write_sweep(sorted(rows, key=lambda row: row.frame), folder)
    emit(distinct(notice for row in sweep.rows for notice in row.warnings))
    return sweep


def _flux_photos(photos: Photos, settings: MeasureOptions) -> list[Path]:
    """A folder off the card holds the pose and the dark frames too."""
    helpers = {path.resolve() for entry in (settings.pose, settings.dark) if entry for path in list_photos(entry)}
    paths = [path for path in list_photos(photos, missing_ok=True) if path.resolve() not in helpers]
    if not paths:
        raise UsageError("Only the pose and dark frames were given. Add the flux photos.")
    return paths


def _template(paths: Sequence[Path], settings: MeasureOptions) -> Frame:
    if settings.pose:
        return read_with(settings, one_photo(settings.pose, "pose"))
    for path in paths[:-1]:
        with contextlib.suppress(FileError):  # it gets its row later
            return read_with(settings, path)
    return read_with(settings, paths[-1])


def _map_names(paths: Sequence[Path]) -> list[str]:
    """Cameras reuse file names from folder to folder."""
    counts = Counter(path.stem.casefold() for path in paths)

    def name(path: Path) -> str:
        if counts[path.stem.casefold()] == 1:
            return f"{path.stem}.nc"
        return f"{path.resolve().parent.name}-{path.stem}-{hashlib.sha256(bytes(path.resolve())).hexdigest()[:6]}.nc"

    return [name(path) for path in paths]


def _finished(executor: Executor, rig: Rig, recipe: str, tasks: Iterable[SweepRow]) -> Iterator[SweepRow]:
    waiting, running = iter(tasks), set[Future[SweepRow]]()
    try:
        while True:
            while len(running) < _IN_FLIGHT and (task := next(waiting, None)):
                running.add(executor.submit(_run, rig, recipe, task))
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
    finally:
        for future in running:
            future.cancel()


def _run(rig: Rig, recipe: str, task: SweepRow) -> SweepRow:
    assert task.output is not None
    try:
        if flux := _finished_map(task.output, task.photo, recipe):
            return with_figures(replace(task, status="reused"), flux)
        flux = develop(rig, [take(rig, read_with(rig.options, task.photo))])
        flux.metadata["recipe"] = recipe
        flux.save(task.output)
    except FluxmapError as error:
        message = str(error) if task.photo.name in str(error) else f"{task.photo}: {error}"
        return replace(task, output=None, status="failed", error=message)
    return with_figures(task, flux)


def _finished_map(path: Path, photo: Path, recipe: str) -> FluxMap | None:
    try:
        flux = read_map(path, read_bytes(path))
    except FileError:
        return None
    same = (
        flux.metadata.get("recipe") == recipe
        and flux.metadata["inputs"][0]["sha256"] == hashlib.sha256(read_bytes(photo)).hexdigest()
    )
    return flux if same else None
