"""The files of `foci run`: a folder for each analysis, a front page, and one mail."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from foci.alarm.result import Result
from foci.report.export import chosen_files, save_view
from foci.report.mail import safe_failures, save_summary
from foci.report.masking import shown, without_account
from foci.report.overwriting import refuse_foreign
from foci.report.view import View
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path, write_together

FRONT_PAGE = "index.html"


def run_views(results: Mapping[str, Result], mask_below: int | None) -> dict[str, View]:
    views = {name: shown(result, mask_below) for name, result in results.items()}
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
) -> tuple[list[Path], dict[str, str]]:
    """Return the paths written, and by analysis why its files could not be ("" for the front).

    failures: by analysis, why it has no result.
    folders: by analysis, the name of its folder inside `folder`.
    false_alarms: a sentence on how many to expect from all the analyses together.
    """
    top, names, views = as_path(folder), chosen_files(files), run_views(results, mask_below)
    failures, paths, unsaved = safe_failures(failures, mask_below), [], {}
    for name, view in views.items():
        try:
            paths += save_view(view, results[name].cases, top / folders[name], names, front=True)
        except InputError as error:
            unsaved[name] = str(error)
    try:
        from foci.report.page.front import front_html

        links = {n: folders[n] for n in views if n not in unsaved and "report.html" in names}
        page = front_html(views, failures, unsaved, links, false_alarms)
        refuse_foreign([top / FRONT_PAGE])
        write_together({top / FRONT_PAGE: page.encode()})
        paths.append(top / FRONT_PAGE)
    except InputError as error:
        unsaved[""] = str(error)
    try:
        if "summary.eml" in names:
            paths += save_summary(top, list(views.values()), failures, unsaved, FRONT_PAGE)
    except InputError as error:
        unsaved[""] = str(error)
    return paths, unsaved
