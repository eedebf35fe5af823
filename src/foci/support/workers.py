"""The executor that a user's `workers` and `scheduler` ask for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from foci.support import checks
from foci.support.errors import InputError
from foci.support.executor import Executor


@contextmanager
def open_executor(
    workers: int | None = None, scheduler: Any = None, progress: bool = False
) -> Iterator[Executor]:
    """The executor for the arguments of the same names that the public functions take."""
    threads = _cores() if workers is None else checks.whole("workers", workers)
    if scheduler is None:
        yield Executor(threads, progress)
        return
    if find_spec("distributed") is None:
        raise InputError('A scheduler needs Dask. In foci\'s folder, run: pip install ".[dask]"')
    from foci.support.cluster import ClusterExecutor, connected

    with connected(scheduler) as client:
        yield ClusterExecutor(threads, progress, client)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
