"""The largest settings and inputs that foci takes, and the checks that refuse larger ones."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from foci.support.errors import InputError

# `checks.whole` finds a setting here by its name.
SETTINGS = {
    "baseline_length": 1_000_000,
    "count": 100_000,
    "false_alarm_every": 100_000,
    "max_window": 1_000_000,
    "pieces": 1_000,
    "replicates": 1_000_000,
    "restarts": 10_000,
    "workers": 1_024,
}
WHOLE_NUMBER = 2**62  # any other setting: the size of the data bounds its cost
VALUES = 1_000  # in a list or table of one setting
LONGER_LISTS = {"sizes": 1_000_000}
DEPTH = 64  # lists and tables inside each other
GRID_SIDE = 1_024
RECTANGLES = 2_000_000_000  # on a grid, unless it is tiled

CELLS = 500_000_000  # periods x locations x streams, at 8 bytes each
LOCATIONS = 1_000_000
PERIODS = 20_000
STREAMS = 50_000
EVENT_STREAMS = 1_000  # in a model that holds each event's impact on each stream
TREE_DEPTH = 100
TREE_ROWS = 500_000
TABLE_BYTES = 8 * 2**30  # unpacked
DOCUMENT_BYTES = 2**30  # unpacked, for workbooks and shapes, which are loaded whole

_SMALL_BYTES = 2**27  # less than the imports take
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check(what: str, amount: int, limit: int, fix: str) -> None:
    """`what` is a sentence with {} for the amount."""
    if amount > limit:
        raise InputError(f"{what.replace('{}', f'{amount:,}')}, and the limit is {limit:,}. {fix}")


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} holds more than {limit / 2**30:g} GB, which is the limit for its kind of "
            "file. Export a shorter span, fewer columns or simpler shapes."
        )


def check_memory(what: str, needed: float, fix: str) -> None:
    """Refuse work, before it starts, that needs more bytes than this process can ever have."""
    if needed > _SMALL_BYTES and needed > (memory := machine_memory()):
        raise InputError(
            f"{what} needs about {needed / 2**30:,.1f} GB of memory, and this machine allows "
            f"{memory / 2**30:,.1f} GB. {fix}"
        )


def machine_memory() -> int:
    """Bytes: the machine's memory, or less where a container or `ulimit -v` says so."""
    import psutil

    bounds = [psutil.virtual_memory().total]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or "max"
            bounds.append(int(Path(file).read_text(encoding="ascii")))
    if hasattr(psutil, "RLIMIT_AS"):
        bounds.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(bound for bound in bounds if bound > 0))


def parse_nested(name: object, parse: Callable[[str], Any], text: str) -> Any:
    """`parse(text)`, for JSON or TOML, if it has at most `DEPTH` levels."""
    with suppress(RecursionError):
        document = parse(text)
        if _is_shallow(document):
            return document
    raise InputError(
        f"{name} has lists or tables more than {DEPTH} levels deep, which is the limit. "
        "Check that it is the right file, and that it is not damaged."
    )


def _is_shallow(document: Any) -> bool:
    level: list[Any] = [[document]]
    for _ in range(DEPTH + 1):
        level = [
            inner
            for outer in level
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if isinstance(inner, (list, dict))
        ]
    return not level
