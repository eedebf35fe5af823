"""The one seam through which work is spread: threads, or a Dask cluster."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, TypeVar

from foci.support import checks
from foci.support.errors import InputError
from foci.support.progress import progress_bar

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Executor:
    """Runs tasks on `workers` threads of this process. The default runs them in line."""

    workers: int = 1
    progress: bool = False

    def map(
        self,
        task: Callable[[Shared, Item], Answer],
        shared: Shared,
        items: Iterable[Item],
        label: str | None = None,
    ) -> list[Answer]:
        """`[task(shared, item) for item in items]`, under a progress bar if there is a label.

        A cluster gets `shared` once for each worker, so it must pickle, and `task` must be a
        module's function. An answer may depend on `shared` and its item alone (seed by item).
        Ctrl-C waits for the running tasks, so keep each well under a second.
        """
        work = list(items)
        with progress_bar(label if self.progress else None, len(work)) as update:
            return self._run(task, shared, work, update)

    @property
    def local(self) -> "Executor":
        """Threads of this process, for work that is too fine to send to a cluster."""
        return self

    def _run(
        self,
        task: Callable[[Shared, Item], Answer],
        shared: Shared,
        work: Sequence[Item],
        update: Callable[[int], None],
    ) -> list[Answer]:
        if self.workers == 1 or len(work) < 2:
            answers = []
            for item in work:
                answers.append(task(shared, item))
                update(len(answers))
            return answers
        pool = ThreadPoolExecutor(min(self.workers, len(work)), thread_name_prefix="foci")
        try:
            futures = [pool.submit(task, shared, item) for item in work]
            pending = set(futures)
            while pending:
                done, pending = wait(pending, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
                update(len(work) - len(pending))
            return [future.result() for future in futures]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


IN_LINE = Executor()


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
