"""Recording what people make of a signal: its verdict, its owner and their notes."""

import getpass
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from sqlite3 import Connection
from typing import Any

import pandas as pd

from foci.monitoring.database import transaction
from foci.monitoring.records import changes_frame, opened, signal_id
from foci.monitoring.state import REASONS, VERDICTS, Review
from foci.monitoring.store import Change, add_change, read_changes
from foci.support import checks
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path


class ConflictError(InputError):
    """Someone changed the signal after the given `version`. `changes` has what they did."""

    def __init__(self, message: str, changes: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.changes = changes


def record_verdict(
    store: PathLike,
    signal: str,
    verdict: str | None = None,
    note: str | None = None,
    *,
    reason: str | None = None,
    owner: str | None = None,
    author: str | None = None,
    version: int | None = None,
) -> int:
    """Record a verdict, a note or an owner, and return the signal's new `version`.

    None keeps what the signal has, but a new verdict does not keep the last one's reason and note.
    Every change stays in the store with its author and time.

    verdict: "investigating", "confirmed", "dismissed" or "undecided". `monitor` leaves a confirmed
        signal out of its baselines and thresholds.
    reason: for dismissing it: "chance", "data" (a fault in the data) or "known" (already known).
    owner: who looks into it; "" for nobody.
    author: who records this; the login name by default.
    version: the signal's `version` when you looked at it. If someone has changed it since, nothing
        is recorded, and `ConflictError` tells what they did.
    """
    if verdict is None and note is None and reason is None and owner is None:
        raise InputError("There is nothing to record. Give a verdict, a note or an owner.")
    if verdict is not None:
        checks.choice("verdict", verdict, VERDICTS)
    if reason is not None:
        checks.choice("reason", reason, REASONS)

    def changed(key: str, changes: Sequence[Change]) -> Review | None:
        now = changes[-1].review if changes else Review()
        new = now if verdict in (None, now.verdict) else Review(verdict or "", owner=now.owner)
        given = {"reason": reason, "owner": owner and str(owner).strip(), "note": note}
        texts: dict[str, Any] = {name: _text(v) for name, v in given.items() if v is not None}
        new = new._replace(**texts)
        if new.reason and new.verdict != "dismissed":
            raise InputError(
                'A reason goes with the verdict "dismissed". Give that too, or a note.'
            )
        if new[:-1] == now[:-1]:
            return None
        _check_version(key, changes, version)
        return new

    with opened(store) as db:  # a refusal or a repeat leaves the file as it is, whatever its format
        key = signal_id(db, signal)
        if changed(key, changes := _changes(db, key)) is None:
            return _version(changes)
    with _changing(store, key) as (db, changes):
        review = changed(key, changes)
        return _version(changes) if review is None else add_change(db, key, review, who(author))


def undo_verdict(
    store: PathLike, signal: str, *, author: str | None = None, version: int | None = None
) -> int:
    """Take back a signal's last change that still stands, and return its new `version`.

    The change stays in the store, and so does its undoing. The keywords are as in `record_verdict`.
    """
    with opened(store) as db:
        key = signal_id(db, signal)
    with _changing(store, key) as (db, changes):
        _check_version(key, changes, version)
        undone = {change.undoes for change in changes}
        standing = [c.review for c in changes if not c.undoes and c.review.version not in undone]
        if not standing:
            raise InputError(f"{key} has no verdict, owner or note to undo.")
        *_, earlier, last = Review(), *standing
        return add_change(db, key, earlier, who(author), undoes=last.version)


def who(author: str | None) -> str | None:
    """The name given, or else the login name if the system knows one."""
    if author is None:
        with suppress(OSError, KeyError, ImportError):
            author = getpass.getuser()
    return _text(author and str(author).strip())


@contextmanager
def _changing(store: PathLike, key: str) -> Iterator[tuple[Connection, list[Change]]]:
    with transaction(as_path(store), write=True) as db:
        yield db, _changes(db, key)


def _changes(db: Connection, key: str) -> list[Change]:
    return read_changes(db, "WHERE signal = ?", key)


def _version(changes: Sequence[Change]) -> int:
    return changes[-1].review.version if changes else 0


def _check_version(key: str, changes: Sequence[Change], version: int | None) -> None:
    if version is None or checks.whole("version", version, least=0) == _version(changes):
        return
    unseen = [change for change in changes if change.review.version > version]
    if not unseen:
        raise InputError(f"{key} has no version {version}. Its latest is {_version(changes)}.")
    last = unseen[-1]
    said = {"verdict": last.review.verdict, "owner": last.review.owner, "note": last.review.note}
    raise ConflictError(
        f"{last.author or 'Someone'} changed {key} meanwhile, at {last.recorded_at:%Y-%m-%d %H:%M} "
        f"UTC ({'; '.join(f'{name}: {text}' for name, text in said.items() if text)}). Your "
        f"change was not recorded. If it still holds, repeat it on version {_version(changes)}.",
        changes_frame(unseen),
    )


def _text(value: object) -> str | None:
    return None if value is None else str(value).encode(errors="backslashreplace").decode() or None
