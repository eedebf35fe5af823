"""Paths as users write them, and writing files so that a reader never sees a part of one."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from foci.support.errors import InputError


def as_path(path: str | os.PathLike[str]) -> Path:
    """`path`, with a leading `~` as the home folder.

    `Path.expanduser` would fail on a name such as `~counts.csv`, which names no user.
    """
    given = Path(path)
    if given.parts[:1] != ("~",) and len(given.parts) < 2:
        return given
    return Path(os.path.expanduser(given))  # noqa: PTH111


PathLike = str | os.PathLike[str]

_PAUSES = (0.05, 0.2, 0.5)  # seconds; on Windows a virus scanner holds a new file for a moment


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = as_path(path)
    with _explaining(target), _scratch(target) as scratch:
        yield scratch
        _flush(scratch)
        _patiently_replace(scratch, target)


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> Path:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")
    return as_path(path)


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Replace all of these files or none. They get one time of change, which marks them as a set.

    Windows refuses to replace a file that is open in Excel. Those replaced by then are put back.
    """
    now = time.time_ns()
    with ExitStack() as scratches, ExitStack() as undo:
        staged = []
        for target, content in contents.items():
            with _explaining(target):
                new, old = (scratches.enter_context(_scratch(target)) for _ in range(2))
                new.write_bytes(content)
                _flush(new)
                with suppress(OSError):
                    os.utime(new, ns=(now, now))
                with suppress(FileNotFoundError):
                    _copy(target, old)
            staged.append((target, new, old))
        for target, new, old in staged:
            with _explaining(target, " The files there are unchanged."):
                _patiently_replace(new, target)
            undo.callback(_restore, old, target)
        undo.pop_all()


@contextmanager
def _explaining(target: Path, outcome: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}.{outcome} If a program such as "
            "Excel has the file open, close it and run again. Otherwise check that its folder can "
            "be written to and has room."
        ) from error


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name}")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def _copy(source: Path, copy: Path) -> None:
    status = source.stat()
    shutil.copyfile(source, copy)
    with suppress(OSError):  # some network drives refuse
        shutil.copymode(source, copy)
        os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))


def _patiently_replace(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _restore(old: Path, target: Path) -> None:
    with _explaining(target, " It is new, and the others there are old."):
        if old.exists():
            _patiently_replace(old, target)
        else:
            target.unlink()
