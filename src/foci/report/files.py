"""Writing the files of one result (`foci.save`), and those of a run of many analyses."""

from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from foci.alarm.explain import Explanation
from foci.alarm.result import Result
from foci.report.arguments import as_result, is_study
from foci.report.explanation import masked, save_explanation
from foci.report.mail import safe_failures, save_summary
from foci.report.maps.geojson import clusters_geojson, locations_geojson
from foci.report.masking import shown, without_account
from foci.report.overwriting import refuse_foreign, remove, stale_cases
from foci.report.tables import csv_bytes
from foci.report.view import View
from foci.support import checks
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path, write_together

if TYPE_CHECKING:
    from foci.study.comparison import Study


FILES = (
    "result.json", "clusters.csv", "locations.csv", "map.png", "map.geojson", "clusters.geojson",
    "report.html", "signals.csv", "cases.csv", "summary.eml",
)  # fmt: skip


class MailedError(InputError):
    """The files could not be written, but the mail could, with the news and this error."""


def save(
    result: "Result | Study | Explanation",
    folder: PathLike,
    *,
    mask_below: int | None = None,
    files: str | Iterable[str] | None = None,
) -> list[Path]:
    """Write the files of a result, an explanation or an evaluation to `folder`; return their paths.

    A result's files are all replaced, or none is. A file of the same name that foci did not write
    is never replaced.

    mask_below: withhold counts from 1 to `mask_below` - 1, and numbers that would give them away.
    files: some of result.json, clusters.csv, locations.csv, map.png, map.geojson, clusters.geojson,
        report.html, cases.csv and, for a monitor's result, signals.csv and summary.eml. By
        default, all that the result has.
    """
    if isinstance(result, Explanation):
        if files is not None:
            raise InputError("files chooses among the files of a scan. Leave it out.")
        return save_explanation(masked(result, mask_below), folder)
    if is_study(result, mask_below=mask_below, files=files):
        from foci.report.study_files import save_study

        return save_study(result, folder)
    result, names = as_result(result), chosen_files(files)
    view = shown(result, mask_below, look_back="report.html" in names)
    if view.watch is None or "summary.eml" not in names:
        return save_view(view, result.cases, folder, names)
    views = {view.watch.analysis: view}
    try:
        paths = save_view(view, result.cases, folder, names)
    except InputError as error:  # the news must go out even so
        save_summary(folder, views, unsaved={"": str(error)})
        raise MailedError(str(error)) from error
    return paths + save_summary(folder, views)


def save_view(
    view: View, cases: pd.DataFrame | None, folder: PathLike, names: list[str], front: bool = False
) -> list[Path]:
    """All but the mail. front: the folder above has a front page, to which the page links."""
    listed = None if view.mask_below else cases
    paths = output_paths(folder, names, signals=view.signals is not None, cases=listed is not None)
    paths = [path for path in paths if path.name != "summary.eml"]
    refuse_foreign(paths)
    linked = listed if "cases.csv" in names else None
    contents = {path: _render(path.name, view, linked, front) for path in paths}
    stale = listed is None and stale_cases(as_path(folder), paths)
    write_together(contents)
    if stale:
        remove(stale)
    return paths


def output_paths(
    folder: PathLike, files: str | Iterable[str] | None, *, signals: bool, cases: bool = False
) -> list[Path]:
    """What `save` may write for a result with or without `signals` and a list of `cases`."""
    wanted = {"signals.csv": signals, "summary.eml": signals, "cases.csv": cases}
    return [as_path(folder) / name for name in chosen_files(files) if wanted.get(name, True)]


def chosen_files(files: str | Iterable[str] | None) -> list[str]:
    """The names among `FILES` that `files` asks for; text may list them with commas."""
    if files is None:
        return list(FILES)
    names = files.split(",") if isinstance(files, str) else files
    wanted = {checks.choice("file", str(name).strip(), FILES) for name in names}
    return [name for name in FILES if name in wanted]


def _render(name: str, view: View, cases: pd.DataFrame | None, front: bool) -> bytes:
    """Matplotlib and Jinja are imported only for the files that need them."""
    match name:
        case "result.json":
            return f"{view.to_json()}\n".encode()
        case "cases.csv":
            return csv_bytes(cases)
        case "clusters.csv" | "locations.csv" | "signals.csv":
            return csv_bytes(view.document[name.removesuffix(".csv")])
        case "map.geojson":
            return locations_geojson(view).encode()
        case "clusters.geojson":
            return clusters_geojson(view).encode()
        case "map.png":
            from foci.report.maps.png import map_png

            return map_png(view)
        case _:
            from foci.report.page.report import page_html

            return page_html(view, front, cases is not None and not cases.empty).encode()


FRONT_PAGE = "index.html"


def run_views(
    results: Mapping[str, Result], mask_below: int | None, look_back: Container[str] = ()
) -> dict[str, View]:
    """look_back: the analyses whose views also show the periods before."""
    views = {name: shown(one, mask_below, name in look_back) for name, one in results.items()}
    if mask_below is None or len(views) < 2:
        return views
    return {name: without_account(view) for name, view in views.items()}


def save_run(
    folder: PathLike,
    results: Mapping[str, Result],
    failures: Mapping[str, str],
    folders: Mapping[str, str],
    false_alarms: str,
    *,
    mask_below: int | None = None,
    files: str | Iterable[str] | None = None,
    quiet: bool = True,
) -> tuple[list[Path], dict[str, str]]:
    """Return the paths written, and by analysis why its files could not be ("" for the front).

    failures: by analysis, why it has no result.
    folders: by analysis, the name of its folder inside `folder`.
    false_alarms: a sentence on how many to expect from all the analyses together.
    quiet: make a folder for an analysis with nothing to tell. One that exists is kept up to date.
    """
    top, names = as_path(folder), chosen_files(files)
    filed = [
        name
        for name, result in results.items()
        if quiet or not _is_quiet(result) or (top / folders[name]).exists()
    ]
    views = run_views(results, mask_below, set(filed if "report.html" in names else ()))
    failures, paths, unsaved = safe_failures(failures, mask_below), [], {}
    saved: dict[str, dict[str, str]] = {}
    for name in filed:
        try:
            own = save_view(
                views[name], results[name].cases, top / folders[name], names, front=True
            )
            saved[name] = {path.name: f"{folders[name]}/{path.name}" for path in own}
            paths += own
        except InputError as error:
            unsaved[name] = str(error)
    try:
        from foci.report.page.front import front_html

        paths.append(_save_front(top, front_html(views, failures, unsaved, saved, false_alarms)))
    except InputError as error:
        unsaved[""] = str(error)
    try:
        if "summary.eml" in names:
            paths += save_summary(top, views, failures, unsaved, FRONT_PAGE)
    except InputError as error:
        unsaved[""] = str(error)
    return paths, unsaved


def _is_quiet(result: Result) -> bool:
    watch = result.briefing
    return result.alarm is False and not (watch and (len(watch.signals) or watch.faults))


def save_failure(
    folder: PathLike, message: str, mask_below: int | None, *, mail: bool, front: bool
) -> None:
    """Tell of a run that stopped with an error, in place of the last mail and front page."""
    failures = safe_failures({"": message}, mask_below)
    if mail:
        with suppress(InputError):
            save_summary(folder, {}, failures)
    if front:
        from foci.report.page.front import front_html

        with suppress(InputError):
            _save_front(as_path(folder), front_html({}, failures, {}, {}, ""))


def _save_front(folder: Path, page: str) -> Path:
    refuse_foreign([folder / FRONT_PAGE])
    write_together({folder / FRONT_PAGE: page.encode()})
    return folder / FRONT_PAGE
