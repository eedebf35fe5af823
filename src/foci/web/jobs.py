"""Long work, in processes of its own: pages stay quick meanwhile, and the work can be stopped."""

import _thread
import datetime as dt
import multiprocessing
import queue
import secrets
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from foci.pipeline import reason
from foci.support import progress
from foci.support.text import printable

Say = Callable[[str], None]
Task = Callable[..., Any]  # a module's function, whose first argument is a `Say`

_AT_ONCE = 3
_KEPT = 24  # finished jobs
_GRACE = 3.0  # seconds in which stopped work may tidy up
_BEAT = 0.1  # seconds


@dataclass(eq=False)
class Job:
    """stage: what the task last said. step, share: the library's own progress within that."""

    key: str
    title: str
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    state: Literal["running", "done", "failed", "stopped"] = "running"
    stage: str = "Starting"
    step: str = ""
    share: float | None = None
    value: Any = None
    error: str = ""
    began: dt.datetime = field(default_factory=lambda: dt.datetime.now(dt.UTC))
    stopping: threading.Event = field(default_factory=threading.Event)
    finished: threading.Event = field(default_factory=threading.Event)

    def progress(self) -> dict[str, Any]:
        stage = "Stopping" if self.stopping.is_set() else self.stage
        seconds = round((dt.datetime.now(dt.UTC) - self.began).total_seconds())
        text = f"{stage}. {self.step}".rstrip(". ") + f" ({seconds} s so far)"
        return {"running": self.state == "running", "text": printable(text), "share": self.share}


class Jobs:
    """Each job has a key. Asking for the same key again gives the same job, done or not."""

    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}
        self._idle: list[_Worker] = []
        self._lock, self._slots = threading.RLock(), threading.Semaphore(_AT_ONCE)

    def start(self, key: str, title: str, task: Task, *arguments: Any) -> Job:
        with self._lock:
            if key not in self._jobs:
                for old in [job for job in self._jobs.values() if job.finished.is_set()][:-_KEPT]:
                    self.forget(old)
                self._jobs[key] = job = Job(key, title)
                threading.Thread(target=self._do, args=(job, task, arguments), daemon=True).start()
            return self._jobs[key]

    def get(self, key: str) -> Job | None:
        return self._jobs.get(key)

    def with_id(self, wanted: str) -> Job | None:
        with self._lock:
            return next((job for job in self._jobs.values() if job.id == wanted), None)

    def forget(self, job: Job | None) -> None:
        """Once it has finished, so that it can start again."""
        with self._lock:
            if job and job.finished.is_set() and self._jobs.get(job.key) is job:
                del self._jobs[job.key]

    def close(self) -> None:
        with self._lock:
            jobs = list(self._jobs.values())
        for job in jobs:
            job.stopping.set()
        for job in jobs:
            job.finished.wait()
        while self._idle:
            self._idle.pop().end()

    def _do(self, job: Job, task: Task, arguments: tuple[Any, ...]) -> None:
        try:
            while not self._slots.acquire(timeout=_BEAT):
                job.stage = "Waiting for other work to finish"
                if job.stopping.is_set():
                    job.state = "stopped"
                    return
            try:
                self._work(job, task, arguments)
            finally:
                self._slots.release()
        except (EOFError, OSError):
            job.error = "The work ended early. The computer may have run out of memory."
            job.state = "failed"
        except Exception as error:
            job.error, job.state = reason(error), "failed"
        finally:
            job.finished.set()

    def _work(self, job: Job, task: Task, arguments: tuple[Any, ...]) -> None:
        """One worker is kept, since a new one needs seconds for its imports."""
        with self._lock:
            worker = self._idle.pop() if self._idle else None
        if worker is None or not worker.process.is_alive():
            worker = _Worker()
        kept = False
        try:
            outcome = worker.do(job, task, arguments)
            with self._lock:
                if kept := outcome != "stopped" and not self._idle:
                    self._idle.append(worker)
        finally:
            if not kept:
                worker.end()
        job.state = outcome


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        (their_tasks, self._tasks), (self._news, their_news) = (
            context.Pipe(duplex=False) for _ in range(2)
        )
        self.process = context.Process(target=_serve, args=(their_tasks, their_news), daemon=True)
        self.process.start()
        their_tasks.close()
        their_news.close()

    def do(
        self, job: Job, task: Task, arguments: tuple[Any, ...]
    ) -> Literal["done", "failed", "stopped"]:
        self._tasks.send((task, arguments))
        while not job.stopping.is_set():
            match self._news.recv() if self._news.poll(_BEAT) else None:
                case "stage", text:
                    job.stage, job.step, job.share = text, "", None
                case "step", label, done, total:
                    job.step, job.share = label, done / total if total else None
                case "done", value:
                    job.value = value
                    return "done"
                case "failed", error:
                    job.error = error
                    return "failed"
        return "stopped"

    def end(self) -> None:
        """It takes the end of its tasks for Ctrl-C, which leaves the store and the files whole."""
        self._tasks.close()
        self.process.join(_GRACE)
        self.process.kill()
        self.process.join()
        self._news.close()


def _serve(tasks: Any, news: Any) -> None:
    """The worker's life. It also ends when the server does."""
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    sending, busy = threading.Lock(), threading.Event()

    def receive() -> None:
        with suppress(EOFError, OSError):
            while True:
                waiting.put(tasks.recv())
        if busy.is_set():
            _thread.interrupt_main()
        waiting.put(None)

    def send(*message: Any) -> None:
        with sending:
            news.send(message)

    progress.listen(lambda *step: send("step", *step))
    progress.announce_compilation()
    with suppress(KeyboardInterrupt, BrokenPipeError):
        threading.Thread(target=receive, daemon=True).start()
        for task, arguments in iter(waiting.get, None):
            busy.set()
            try:
                last = "done", task(lambda text: send("stage", text), *arguments)
            except Exception as error:
                print(f"Error: {printable(reason(error))}", file=sys.stderr)
                last = "failed", reason(error)
            busy.clear()
            send(*last)
