"""Work on several cores. Threads, because decoding releases the GIL and LibRaw deadlocks after a fork."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_MOST_BY_DEFAULT = 8  # each thread holds a decoded photo


def core_count() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


@contextlib.contextmanager
def thread_pool(threads: int | None = None) -> Iterator[Executor]:
    """An error or Ctrl-C cancels what has not started."""
    pool = ThreadPoolExecutor(threads or min(core_count(), _MOST_BY_DEFAULT))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def map_in_threads(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    with thread_pool() as pool:
        return list(pool.map(function, items))
