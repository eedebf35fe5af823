"""The one seam through which work is spread: threads, or a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from foci.support.progress import progress_bar

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

_TASKS_AHEAD = 16  # for each thread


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
        label: str = "Scanning",
    ) -> list[Answer]:
        """`[task(shared, item) for item in items]`, with the time left shown under `label`.

        A cluster gets `shared` once for each worker, so it must pickle, and `task` must be a
        module's function. An answer may depend on `shared` and its item alone (seed by item).
        Ctrl-C waits for the running tasks, so keep each well under a second.
        """
        return list(self.stream(task, shared, items, label))

    def stream(
        self,
        task: Callable[[Shared, Item], Answer],
        shared: Shared,
        items: Iterable[Item],
        label: str = "Scanning",
    ) -> Iterator[Answer]:
        """The answers of `map`, in order. On threads, only a few are in memory at a time."""
        work = list(items)
        with progress_bar(label if self.progress else None, len(work)) as update:
            yield from self._run(task, shared, work, update)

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
    ) -> Iterator[Answer]:
        if self.workers == 1 or len(work) < 2:
            for done, item in enumerate(work, start=1):
                yield task(shared, item)
                update(done)
            return
        pool = ThreadPoolExecutor(min(self.workers, len(work)), thread_name_prefix="foci")
        futures = (pool.submit(task, shared, item) for item in work)
        try:
            ahead = deque(islice(futures, _TASKS_AHEAD * self.workers))
            for done in range(len(work)):
                while not wait([ahead[0]], timeout=0.1).done:  # Windows sees Ctrl-C only between
                    for finished in filter(Future.done, ahead):
                        finished.result()  # an error need not wait for its turn
                    update(done)
                ahead.extend(islice(futures, 1))
                yield ahead.popleft().result()
                update(done + 1)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


IN_LINE = Executor()
