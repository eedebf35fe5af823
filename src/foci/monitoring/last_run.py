"""How the last scheduled run went. A failed run leaves the store alone, so this lies beside it."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from foci.alarm.result import Result
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path, write_text

_OVERDUE = 1.5  # periods


@dataclass(frozen=True)
class LastRun:
    """When it ended, in UTC, and its exit status.

    problems: by analysis, why it could not be watched or its files written; "" is the whole run.
    periods: by analysis, the last period that was scanned.
    days: the length of the shortest of those periods; None if it is not known.
    warnings: by analysis, the codes of its warnings.
    """

    at: dt.datetime
    status: int
    problems: Mapping[str, str]
    periods: Mapping[str, str]
    days: int | None
    warnings: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        return bool(self.problems)

    @property
    def stale(self) -> bool:
        """Whether another run should have come by now."""
        waited = (dt.datetime.now(dt.UTC) - self.at) / dt.timedelta(1)
        return self.days is not None and waited > _OVERDUE * self.days


def _beside(store: PathLike) -> Path:
    return Path(f"{as_path(store)}-run.json")


def last_run(store: PathLike) -> LastRun | None:
    """None if `foci run` and `foci monitor` have left no readable note for this store."""
    try:
        values = json.loads(_beside(store).read_text(encoding="utf-8"))
        return LastRun(**values | {"at": dt.datetime.fromisoformat(values["at"])})
    except (OSError, ValueError, TypeError, KeyError):
        return None


def record_run(
    store: PathLike, status: int, results: Mapping[str, Result], problems: Mapping[str, str]
) -> None:
    """The results' own faults are added to `problems`."""
    faults = {
        name: " ".join(result.briefing.faults)
        for name, result in results.items()
        if result.briefing and result.briefing.faults
    }
    dated = [result.data.periods for result in results.values() if result.data.periods.dated]
    days = [int((each.ends[-1] - each.starts[-1]).astype(int)) + 1 for each in dated]
    periods = {name: str(result.date) for name, result in results.items()}
    now = dt.datetime.now(dt.UTC)
    codes = {
        name: [getattr(each, "code", "") for each in result.warnings]
        for name, result in results.items()
    }
    run = LastRun(now, status, {**problems, **faults}, periods, min(days, default=None), codes)
    path = _beside(store)
    if path.parent.is_dir() and not as_path(store).is_dir():
        with suppress(InputError):  # the exit status and the mail tell the same
            write_text(path, json.dumps(asdict(run), indent=2, default=dt.datetime.isoformat))
