"""`Executor` on a Dask cluster. This is the only module that opens a network connection."""

import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, WorkerPlugin, get_worker

from foci.support.errors import InputError
from foci.support.executor import Answer, Executor, Item, Shared

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30  # how long a cluster may have no worker before that is an error
_MOST_TASKS = 1000  # the scheduler spends about a millisecond on each


@dataclass(frozen=True)
class ClusterExecutor(Executor):
    """Sends each worker the shared data once, then slices of the items."""

    client: Any = field(default=None, compare=False)

    @property
    def local(self) -> Executor:
        return Executor(self.workers, self.progress)

    def _run(
        self,
        task: Callable[[Shared, Item], Answer],
        shared: Shared,
        work: Sequence[Item],
        update: Callable[[int], None],
    ) -> Iterator[Answer]:
        if len(work) < 2:
            yield from super()._run(task, shared, work, update)
            return
        # The scheduler keeps a plugin and hands it to workers that join later. Scattered data
        # would be lost, and the work with it, if the workers that held them died.
        name = f"foci-{uuid.uuid4().hex}"
        size = -(-len(work) // _MOST_TASKS)
        futures = []
        try:
            self.client.register_plugin(
                _Parcel(pickle.dumps((task, shared), protocol=5)), name=name
            )
            futures = [
                self.client.submit(_run_slice, name, work[start : start + size], pure=False)
                for start in range(0, len(work), size)
            ]
            self._wait(futures, lambda done: update(min(done * size, len(work))))
            yield from (answer for part in self.client.gather(futures) for answer in part)
        except (OSError, CancelledError) as error:
            raise InputError(
                f"The connection to the Dask scheduler was lost ({error}). Check that it is "
                "running, or leave it out to work on this machine."
            ) from error
        finally:
            with suppress(Exception):  # whatever went wrong above is the error to report
                if self.client.status == "running":
                    self.client.cancel(futures)
                    self.client.unregister_worker_plugin(name)

    def _wait(self, futures: list[Any], update: Callable[[int], None]) -> None:
        staffed = time.monotonic()
        while pending := [future for future in futures if future.status != "finished"]:
            update(len(futures) - len(pending))
            for future in pending:
                if future.status in ("error", "cancelled"):
                    future.result()
            if time.monotonic() - staffed > 1 and self.client.nthreads():
                staffed = time.monotonic()
            if time.monotonic() - staffed > _WORKER_SECONDS:
                raise InputError(
                    f"The Dask scheduler has had no worker for {_WORKER_SECONDS} seconds. "
                    "Start one with: dask worker ADDRESS"
                )
            time.sleep(0.02)


class _Parcel(WorkerPlugin):  # type: ignore[misc]
    """The pickled task and shared data, which a worker unpacks once, when it first needs them."""

    def __init__(self, pickled: bytes) -> None:
        self.pickled = pickled
        self.contents: Any = None


_unpacking = threading.Lock()


def _run_slice(name: str, items: Sequence[Any]) -> list[Any]:
    parcel = get_worker().plugins[name]
    with _unpacking:
        if parcel.contents is None:
            parcel.contents, parcel.pickled = pickle.loads(parcel.pickled), b""
    task, shared = parcel.contents
    return [task(shared, item) for item in items]


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A Dask client: `scheduler` itself, or one for that address which is closed afterwards."""
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f"scheduler must be an address such as tcp://host:8786, or a Dask client, "
            f"not {scheduler!r}."
        )
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Check the address and that "
            "it is running, or leave it out to work on this machine."
        ) from None
    with client:
        yield client
