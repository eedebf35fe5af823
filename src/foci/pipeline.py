"""`foci.run`: all the analyses of a settings file, from the export to the mail."""

import datetime as dt
import json
import re
import traceback
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

from foci.alarm.analysis import Analysis, plan
from foci.alarm.result import FORMAT, Result, json_value
from foci.alarm.threshold import a_year
from foci.data.periods import When
from foci.monitoring.last_run import record_run
from foci.monitoring.records import tables as signal_tables
from foci.monitoring.update import FAILED, acknowledge, exit_status, monitor_all
from foci.report.files import (
    FRONT_PAGE,
    chosen_files,
    output_paths,
    run_views,
    save_failure,
    save_run,
)
from foci.report.mail import safe_failures
from foci.report.overwriting import refuse_foreign, refuse_inputs
from foci.report.signal_files import save_tables, table_paths
from foci.report.view import View
from foci.settings import Settings, read_analyses, read_settings, written_values
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path
from foci.support.text import plural

_STEPS = 100  # periods that stand for a year, where time is whole numbers


@dataclass(frozen=True, eq=False, repr=False)
class Results(Mapping[str, Result]):
    """The `Result` of each analysis that ran, by name.

    failures: why each of the others did not run.
    unsaved: by analysis, why its files could not be written; "" stands for the front page.
    """

    _results: Mapping[str, Result]
    settings: Settings
    failures: Mapping[str, str]
    unsaved: Mapping[str, str] = field(default_factory=dict)
    written: Sequence[Path] = ()

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"<Results: {len(self)} done, {len(self.failures)} failed>"

    @property
    def status(self) -> int:
        """The exit status of `foci run`."""
        failed, unsaved = bool(self.failures), bool(self.unsaved)
        return exit_status(self.values(), failed, unsaved, self.settings.exit_on_new)

    @property
    def false_alarms(self) -> float:
        """How many to expect from all the analyses in a year, or in 100 undated periods."""
        judged = [result for result in self.values() if result.alarm is not None]
        return float(sum(a_year(r.data.periods) / r.settings["false_alarm_every"] for r in judged))

    @cached_property
    def views(self) -> dict[str, View]:
        return run_views(self, self.settings.mask_below)

    def budget(self) -> str:
        """`false_alarms` as a sentence."""
        if not self.false_alarms:
            return ""
        dated = all(result.data.periods.dated for result in self.values())
        who = "this analysis" if len(self) == 1 else f"these {len(self):,} analyses together"
        total, span = self.false_alarms, "a year" if dated else f"in {_STEPS} periods"
        amount = f"about {plural(total, 'false alarm')}" if total >= 1 else "under one false alarm"
        return f"Expect {amount} {span} from {who}."

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON values, masked if the settings say so."""
        return {
            "format": FORMAT,
            "analyses": {name: json_value(view.document) for name, view in self.views.items()},
            "failures": dict(safe_failures(self.failures, self.settings.mask_below)),
            "false_alarms": self.false_alarms,
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)


@contextmanager
def mailing_failure(
    file: PathLike | None, overrides: Mapping[str, Any], front: bool = False
) -> Iterator[None]:
    """Whatever stops the block, even a bad setting in `file`, takes the place of the last mail.

    It is also noted beside the store.

    front: and of the front page.
    """
    try:
        yield
    except Exception as error:
        values = {key: value for key, value in overrides.items() if value is not None}
        with suppress(InputError):
            values = written_values(file) | values
        out, files = values.get("out"), values.get("files", "summary.eml")
        if out and isinstance(out, str | Path):
            mail = "summary.eml" in str(files)
            save_failure(out, reason(error), values.get("mask_below"), mail=mail, front=front)
        if (store := values.get("store")) and isinstance(store, str | Path):
            record_run(store, FAILED, {}, {"": reason(error)})
        raise


def reason(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer streams, periods or workers."
    place = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(place.filename).name}, line {place.lineno}"
    return f"This is a fault in foci, not in your data: {error!r} in {where}."


_LONGEST = 50
_RESERVED = r"(?i)con|prn|aux|nul|(com|lpt)\w"  # by Windows


def folders(names: Iterable[str]) -> dict[str, str]:
    """The name itself where every system takes it; otherwise its letters, and a checksum."""
    keys = {name: unicodedata.normalize("NFKC", name).casefold() for name in names}
    times, found = Counter(keys.values()), {}
    for name, key in keys.items():
        plain = re.sub(r"[^\w -]+", "-", name)[:_LONGEST].strip(" -")
        safe = plain == name and times[key] == 1 and not re.fullmatch(_RESERVED, name)
        found[name] = name if safe else f"{plain}_{sha256(name.encode()).hexdigest()[:8]}"
    return found


def run(
    file: PathLike,
    *,
    on: When | None = None,
    accept_revision: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **overrides: Any,
) -> Results:
    """Run all the analyses of a settings file, and return the `Result` of each by its name.

    They are monitored if the file names a `store`, and their files are written if it names `out`.
    One that fails does not stop the others: the returned mapping has the reasons in `failures`,
    and the exit status of `foci run` in `status`.

    accept_revision: as in `monitor`.
    overrides: keys of the file, such as `store`, `out`, `stale_after`, `case_list` or `compare`.

    The other arguments are as in `scan`.
    """
    work = {"workers": workers, "scheduler": scheduler, "progress": progress}
    return run_file(file, on, overrides, dt.datetime.now(dt.UTC), work, accept_revision)


def run_file(
    file: PathLike,
    on: When | None,
    overrides: Mapping[str, Any],
    began: dt.datetime,
    work: Mapping[str, Any],
    accept: bool = False,
) -> Results:
    with mailing_failure(file, overrides, front=True):
        settings = read_settings(file, **overrides)
        chosen_files(settings.files)
        if settings.exit_on_new and not settings.store:
            raise InputError(
                'exit_on_new needs a store to tell what is new. Add store = "foci.db".'
            )
        tables = read_analyses(file, **overrides)
        planned = plan(tables)
        _protect(settings, planned, [as_path(file), *_inputs(tables)])
        analyses = [each for each in planned.values() if isinstance(each, Analysis)]
        if settings.store:
            outcomes = monitor_all(analyses, as_path(settings.store), on, began, accept, **work)
        else:
            outcomes = {each.name: _scanned(each, on, work) for each in analyses}
    every = {**planned, **outcomes}
    results = Results(
        {name: each for name, each in every.items() if isinstance(each, Result)},
        settings,
        {name: reason(each) for name, each in every.items() if isinstance(each, Exception)},
    )
    if settings.out:
        results = _saved(results, as_path(settings.out))
    if settings.store:
        if not results.unsaved or any(path.name == "summary.eml" for path in results.written):
            acknowledge(as_path(settings.store), results)
        record_run(settings.store, results.status, results, {**results.unsaved, **results.failures})
    return results


def _inputs(tables: Mapping[str, Settings | InputError]) -> list[Path]:
    sound = (each for each in tables.values() if isinstance(each, Settings))
    return list(dict.fromkeys(path for each in sound for path in each.inputs()))


def _protect(settings: Settings, planned: Mapping[str, object], inputs: list[Path]) -> None:
    """Refuse, before the work, a folder in which the results would replace a user's file."""
    if settings.out:
        top = as_path(settings.out)
        paths = [top / FRONT_PAGE, top / "summary.eml"]
        if settings.store and "signals.csv" in chosen_files(settings.files):
            paths += table_paths(top)
        refuse_foreign(paths)
        for folder in folders(planned).values():
            paths += output_paths(top / folder, settings.files, signals=True, cases=True)
        refuse_inputs(paths, [*inputs, *([as_path(settings.store)] if settings.store else [])])


def _scanned(analysis: Analysis, on: When | None, work: Mapping[str, Any]) -> Result | Exception:
    try:
        return analysis.scan(on, **work)
    except Exception as error:
        return error


def _saved(results: Results, out: Path) -> Results:
    settings = results.settings
    written, unsaved = save_run(
        out,
        results,
        results.failures,
        folders([*results, *results.failures]),
        results.budget(),
        mask_below=settings.mask_below,
        files=settings.files,
        quiet=not settings.false_alarms_a_year if (own := settings.quiet_folders) is None else own,
    )
    if settings.store and results and "signals.csv" in chosen_files(settings.files):
        try:
            written += save_tables(signal_tables(settings.store), out, settings.mask_below)
        except InputError as error:
            unsaved.setdefault("", str(error))
    return replace(results, unsaved=unsaved, written=written)
