"""Today: how the last run went, and the ranked list of all analyses."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from flask import Blueprint, abort, request
from werkzeug.wrappers import Response

from foci.monitoring.last_run import LastRun, last_run
from foci.monitoring.store import LatestRun
from foci.pipeline import folders
from foci.report import words
from foci.report.files import FRONT_PAGE
from foci.report.ranking import Entry
from foci.report.view import DOUBTS, Row
from foci.support.errors import InputError
from foci.support.text import listing, once_each, plural
from foci.web.context import RUN, is_running, page, safe, see, settings, start_run, state, store
from foci.web.listing import Signals, days_in, owners, part_of
from foci.web.workspace import TABLES, has_content

pages = Blueprint("today", __name__)

_OLD = 4  # periods, beyond the lag, after which the data are called old


@pages.get("/")
def show() -> Response:
    workspace, job = state().workspace, state().jobs.get(RUN)
    running = is_running()  # asked first, so that a run that ends meanwhile reloads the page
    signals, last = Signals(), last_run(store())
    if job and last and not running and last.at > job.began:
        job = None  # the note beside the store is the later word
    listed = signals.of_today()
    problems = once_each(
        ((name, safe(text)) for name, text in (last.problems if last else {}).items()),
        len({*last.periods, *last.problems}) if last else 0,
    )
    if job and job.state == "failed" and not problems:
        problems = [safe(job.error)]
    failure = "" if not problems else "The last run failed"
    if problems and last and last.periods.keys() - last.problems.keys():
        failure = "A part of the last run failed"
    rows = [row for _, row in listed]
    return page(
        "today.html",
        job=job if running else None,
        stopped=job is not None and job.state == "stopped",
        last=last,
        failure=failure,
        problems=problems,
        revised=any("--accept-revision" in text for text in problems),
        staleness=[] if workspace.file == workspace.demo else _staleness(last, signals.runs),
        doubts=doubts(last),
        headline=_headline(listed) if signals.runs else "",
        urgent=any(entry.is_urgent for entry, _ in listed),
        date=max((str(run.period) for run in signals.runs.values()), default=""),
        undecided=sum(row["verdict"] == "undecided" for row in rows),
        signals=signals,
        owners=owners(rows),
        total=len(listed),
        part=part_of([pair for pair in listed if signals.fits(pair[1])]),
        export=workspace.export(),
        suffixes=TABLES,
        report=FRONT_PAGE in report_files(signals.runs),
    )


def _headline(listed: Sequence[tuple[Entry, Row]]) -> str:
    """Its numbers add up to the list."""
    counts = Counter(entry.status for entry, _ in listed)
    others = [f"{counts[s]:,} {s}" for s in ("ongoing", "ended", "dismissed") if counts[s]]
    new = plural(counts["new"], "new signal") if counts["new"] else "No new signal"
    return ", ".join([new, *others])


def _staleness(last: LastRun | None, runs: Mapping[str, LatestRun]) -> words.Facts:
    """Headings and their sentences."""
    notes, today = [], dt.date.today()
    if last and last.stale:
        waited = plural((dt.datetime.now(dt.UTC) - last.at) / dt.timedelta(1), "day")
        notes.append((f"foci has not run for {waited}", "Run it now, and check its schedule."))
    old = {
        name: run.period
        for name, run in runs.items()
        if isinstance(run.period, dt.date)
        if (today - run.period).days > (_OLD + run.settings.get("lag", 0)) * days_in(run)
    }
    if old:
        which = "Your data" if len(old) == len(runs) else f"The data of {listing(old)}"
        latest = max(old.values())
        age = plural((today - latest).days, "day")
        text = f"The last scan is that of {latest}, {age} ago. Nothing later has been watched."
        notes.append((f"{which} are old", text))
    return notes


def doubts(last: LastRun | None, analysis: str | None = None) -> list[str]:
    """Why the alarms of the last run may be no outbreaks."""
    codes = {n: c for n, c in (last.warnings if last else {}).items() if analysis in (None, n)}
    found = [(name, DOUBTS[code]) for name, own in codes.items() for code in own if code in DOUBTS]
    return [f"{text}." for text in once_each(dict.fromkeys(found), len(codes))]


@pages.post("/run")
def run() -> Response:
    settings()
    workspace, upload = state().workspace, request.files.get("export")
    if upload is not None:
        if (export := workspace.export()) is None:
            abort(404)
        if not upload.filename:
            raise InputError("No file was chosen. Go back, and choose the new export.")
        workspace.upload_path(upload.filename, TABLES)
        with state().changing:
            if is_running() and not has_content(export, upload.stream):  # else a double click
                raise InputError("foci is still running. Upload this export when it is done.")
            workspace.write(export, upload.stream)
    start_run("look_back" in request.form, "accept_revision" in request.form)
    return see("today.show")


def report_files(runs: Mapping[str, LatestRun]) -> dict[str, Path]:
    """The last run's pages, and the lists that they link to, by their paths from `out`.

    There are none under masking, since they may have been written without it.
    """
    out = settings().out
    if not out or settings().mask_below:
        return {}
    top, inner = Path(out).resolve(), folders(runs).values()
    names = [FRONT_PAGE, *(f"{folder}/report.html" for folder in inner)]
    if any(each.case_list for each in state().workspace.analyses().values()):
        names += [f"{folder}/cases.csv" for folder in inner]
    paths = {name: (top / name).resolve() for name in names}
    return {name: p for name, p in paths.items() if p.is_relative_to(top) and p.is_file()}


@pages.get("/report/<path:name>")
def report(name: str) -> Response:
    """Each page has a policy of its own, which lets it load nothing."""
    path = report_files(Signals().runs).get(name) or abort(404)
    kind = "text/html" if name.endswith(".html") else "text/csv"
    policy = "default-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
    return Response(path.read_bytes(), mimetype=kind, headers={"Content-Security-Policy": policy})
