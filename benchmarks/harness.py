"""Timing, and the rows of the benchmark table."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    """One row: `top` / `bottom`, both in `unit`, with the target that it should meet."""

    what: str
    top: float
    bottom: float
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "s"

    @property
    def value(self) -> float:
        return self.top / self.bottom

    @property
    def met(self) -> bool:
        return (self.at_least or 0) <= self.value <= (self.at_most or float("inf"))


def seconds(
    work: Callable[[], object],
    repeats: int = 5,
    warm: bool = True,
    clock: Callable[[], float] = time.process_time,
) -> float:
    """The least time that `work` takes, after a run to compile it. CPU time, of all threads."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)
