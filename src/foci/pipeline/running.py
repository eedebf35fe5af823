"""`foci.run`."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from foci.alarm.analysis import Analysis
from foci.alarm.plan import plan
from foci.alarm.result import Result
from foci.data.periods import When
from foci.monitoring.monitoring import acknowledge, monitor_all
from foci.pipeline.failures import mailing_failure, reason
from foci.pipeline.folders import folders
from foci.pipeline.results import Results
from foci.report.files import FRONT_PAGE, chosen_files, output_paths, save_run
from foci.report.overwriting import refuse_foreign, refuse_inputs
from foci.settings import Settings, read_analyses, read_settings
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path


def run(
    file: PathLike,
    *,
    on: When | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **overrides: Any,
) -> Results:
    """Run all the analyses of a settings file, and return the `Result` of each by its name.

    They are monitored if the file names a `store`, and their files are written if it names `out`.
    One that fails does not stop the others: the returned mapping has the reasons in `failures`,
    and the exit status of `foci run` in `status`.

    overrides: keys of the file, such as `store`, `out`, `stale_after`, `case_list` or `compare`.

    The other arguments are as in `scan`.
    """
    work = {"workers": workers, "scheduler": scheduler, "progress": progress}
    return run_file(file, on, overrides, dt.datetime.now(dt.UTC), work)


def run_file(
    file: PathLike,
    on: When | None,
    overrides: Mapping[str, Any],
    began: dt.datetime,
    work: Mapping[str, Any],
) -> Results:
    with mailing_failure(file, overrides):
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
            outcomes = monitor_all(analyses, as_path(settings.store), on, began, **work)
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
        acknowledge(as_path(settings.store), results)
    return results


def _inputs(tables: Mapping[str, Settings | InputError]) -> list[Path]:
    sound = (each for each in tables.values() if isinstance(each, Settings))
    return list(dict.fromkeys(path for each in sound for path in each.inputs()))


def _protect(settings: Settings, planned: Mapping[str, object], inputs: list[Path]) -> None:
    """Refuse, before the work, a folder in which the results would replace a user's file."""
    if settings.out:
        top = as_path(settings.out)
        paths = [top / FRONT_PAGE, top / "summary.eml"]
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
    )
    return replace(results, unsaved=unsaved, written=written)
