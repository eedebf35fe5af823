"""Begin: from an export and a map to a settings file and its first run, in three steps."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, g, request, url_for
from werkzeug.wrappers import Response

from foci.alarm.threshold import GRADES
from foci.report import words
from foci.settings import read_settings
from foci.support.errors import InputError
from foci.web import draft as drafts
from foci.web import tasks
from foci.web.context import is_running, outcome, page, see, settings, start_run, state
from foci.web.draft import Draft
from foci.web.workspace import INPUTS, MAPS, SHAPEFILE_PARTS, TABLES, stamp

pages = Blueprint("begin", __name__)

_FILES = {"counts": TABLES, "locations": MAPS, "shapes": MAPS}
_BUDGETS = {"day": (30, 90, 365), "week": (13, 26, 52), "month": (12, 24, 60)}
_OTHER_BUDGETS = (20, 50, 100)
_MOST_APART = 50  # streams; more are watched together, unless the user says otherwise
_MOST_TRIED = 200  # signals that a trial lists


@pages.before_request
def _one_at_a_time() -> None:
    g.changing = state().changing.acquire()


@pages.teardown_request
def _let_the_next_in(error: BaseException | None) -> None:
    if g.pop("changing", False):
        state().changing.release()


@pages.before_request
def _refuse_to_replace() -> Response | None:
    if request.endpoint == "begin.setup" or drafts.may_write(state().workspace):
        return None
    if request.method == "POST":
        abort(403, "The settings file was edited by hand, so these pages do not change it.")
    return see("begin.setup")


@pages.get("/begin")
def files(problem: str = "") -> Response:
    workspace = state().workspace
    return page(
        "begin_files.html",
        400 if problem else 200,
        problem=problem,
        folder=workspace.folder,
        chosen=drafts.load(workspace).files,
        found={key: workspace.choices(suffixes) for key, suffixes in _FILES.items()},
        suffixes={key: _accepted(key) for key in _FILES},
    )


def _accepted(key: str) -> Sequence[str]:
    return _FILES[key] if key == "counts" else (*_FILES[key], *SHAPEFILE_PARTS)


@pages.post("/begin")
def choose() -> Response:
    workspace, chosen, problem = state().workspace, {}, ""
    draft = drafts.load(workspace)
    try:
        for key in _FILES:
            if name := _uploaded(key) or request.form.get(f"{key}_here", ""):
                chosen[key] = workspace.picked(name, _FILES[key])
        if "counts" not in chosen:
            raise InputError("Choose your export: the file that has the cases.")
    except InputError as error:  # a browser cannot fill in a file again, so keep what has come
        chosen, problem = {**draft.files, **chosen}, str(error)
    if chosen.get("counts") != draft.files.get("counts"):
        draft = Draft(saved=draft.saved)
    drafts.keep(workspace, replace(draft, files=chosen))
    return files(problem) if problem else see("begin.reading")


def _uploaded(key: str) -> str:
    """The path, from the folder, of the file that came under `key`. A shapefile has several."""
    workspace = state().workspace
    uploads = [each for each in request.files.getlist(key) if each.filename]
    paths = [workspace.upload_path(each.filename or "", _accepted(key)) for each in uploads]
    main = [path for path in paths if path.suffix.lower() not in SHAPEFILE_PARTS]
    if paths and len(main) != 1:
        raise InputError("Choose one file. Of a shapefile, choose the .shp, .shx, .dbf and .prj.")
    for path, upload in zip(paths, uploads, strict=True):
        workspace.write(path, upload.stream)
    return f"{INPUTS}/{main[0].name}" if main else ""


@pages.post("/begin/demo")
def demo() -> Response:
    workspace = state().workspace
    if not workspace.file.exists():
        visits, areas = (
            workspace.demo.with_suffix("") / name for name in ("visits.csv", "areas.geojson")
        )
        if not workspace.holds(visits):
            raise InputError(f"{visits.parent} leads outside foci's folder. Rename it.")
        tasks.write_demo(visits, areas)
        drafts.save_demo(workspace, visits, areas)
        start_run(look_back=True)
    return see("today.show")


def _examined() -> tuple[Draft, tasks.Examined]:
    workspace = state().workspace
    draft = drafts.load(workspace)
    if "counts" not in draft.files:
        abort(see("begin.files"))
    paths = draft.paths(workspace)
    key = draft.version, stamp(map(Path, paths.values()))
    counts = paths.pop("counts")
    work = tasks.examine, counts, {**draft.options, **paths}
    return draft, outcome(key, "Reading your files", url_for("begin.files"), *work)


@pages.get("/begin/reading")
def reading(problem: str = "") -> Response:
    draft, found = _examined()
    headers = {"column": found.headers, "map column": found.map_headers}
    fields = [
        (each, each.text(draft.options), [c for c in headers.get(each.kind, each.choices) if c])
        for each in drafts.FIELDS
    ]
    status = 400 if problem else 200
    return page(
        "begin_reading.html", status, problem=problem, draft=draft, found=found, fields=fields
    )


@pages.post("/begin/reading")
def answer() -> Response:
    """A form of an earlier reading, as after a double click, changes nothing."""
    workspace, form = state().workspace, request.form
    if form.get("version") != drafts.load(workspace).version:
        return see("begin.reading")
    draft, found = _examined()
    options = {} if form.get("action") == "forget" else dict(draft.options)
    try:
        if form.get("action") == "correct":
            options = drafts.corrected(options, form)
    except InputError as error:
        return reading(str(error))
    for number, (_, answers) in enumerate(found.questions):
        if (chosen := form.get(f"answer{number}", -1, int)) in range(len(answers)):
            options = answers[chosen].added_to(options)
    watched = draft.watch if options.get("period") == draft.options.get("period") else {}
    drafts.keep(workspace, replace(draft, options=options, watch=watched))
    return see("begin.reading")


def _understood() -> tuple[Draft, tasks.Examined, tasks.Understood]:
    """The draft has the usual answers where the user has given none."""
    draft, found = _examined()
    understood = found.understood or abort(see("begin.reading"))
    usual = {
        "by": "stream" if 1 < len(understood.streams) <= _MOST_APART else None,
        "false_alarm_every": _BUDGETS.get(understood.unit, _OTHER_BUDGETS)[0],
    }
    return replace(draft, watch=draft.watch or usual), found, understood


@pages.get("/begin/watch")
def watch(problem: str = "") -> Response:
    workspace = state().workspace
    draft, found, understood = _understood()
    chosen, unit = draft.settings(workspace, understood.read), understood.unit
    usual = _BUDGETS.get(unit, _OTHER_BUDGETS)
    budgets, trial = sorted({*usual, chosen.false_alarm_every or usual[0]}), None
    if "trial" in request.args and not problem:
        tried = replace(chosen, false_alarm_every=None, case_list=None)
        key = repr(tried), budgets, stamp(tried.inputs())
        work = tasks.try_budgets, tried, budgets
        trial = outcome(key, "Trying the budgets on your past", url_for("begin.watch"), *work)
    return page(
        "begin_watch.html",
        400 if problem else 200,
        problem=problem,
        found=understood,
        headers=[header for header in found.headers if header],
        chosen=chosen,
        budgets=[_budget(budget, unit, trial) for budget in budgets],
        trial=trial,
        past=tasks.past_periods(unit),
        file=workspace.own,
        again=workspace.own.exists(),
    )


def _budget(budget: int, unit: str, trial: tasks.Trial | None) -> dict[str, Any]:
    shown: dict[str, Any] = {"every": budget, "text": words.interval(unit, budget)}
    if trial is None:
        return shown
    rows = sorted(trial.signals[budget], key=lambda row: row["first_seen"], reverse=True)
    return shown | {
        "count": len(rows),
        "chance": trial.analyses * trial.periods / budget,
        "strong": sum(row["evidence"] in GRADES[2:] for row in rows),
        "signals": rows[:_MOST_TRIED],
        "marks": Counter(row["position"] for row in rows),
    }


@pages.post("/begin/watch")
def decide() -> Response:
    workspace, form = state().workspace, request.form
    draft, found, understood = _understood()
    try:
        values = {
            "by": "stream" if form.get("by") == "stream" else None,
            "false_alarm_every": _whole("own_budget", "Your own budget", 2)
            or _whole("budget", "The budget", 2),
            "min_cases": _whole("min_cases", "The fewest cases", 0),
            "lag": _whole("lag", "The wait", 0),
            "case_list": [each for each in form.getlist("case_list") if each in found.headers]
            or None,
        }
        read_settings(None, **values)
    except InputError as error:
        return watch(str(error))
    draft = replace(draft, watch=values)
    drafts.keep(workspace, draft)
    if form.get("action") != "save":
        return see("begin.watch", trial=1)
    if is_running():
        if workspace.own.exists() and read_settings(workspace.own, **values) == settings():
            return see("today.show")  # a double click
        return watch("foci is running. Save again when it is done.")
    drafts.save(workspace, draft, draft.settings(workspace, understood.read))
    start_run(look_back="look_back" in form)
    return see("today.show")


def _whole(key: str, label: str, least: int) -> int | None:
    text = request.form.get(key, "").strip()
    if text and not (text.isdecimal() and len(text) < 9 and int(text) >= least):
        raise InputError(f"{label} must be a whole number of at least {least}, not {text!r}.")
    return int(text) if text else None


@pages.get("/setup")
def setup() -> Response:
    workspace, own = state().workspace, settings()
    return page(
        "setup.html",
        file=workspace.file,
        settings=own,
        export=workspace.export(),
        windows=os.name == "nt",
        schedule=drafts.schedule(workspace.file),
        changeable=drafts.may_write(workspace),
    )
