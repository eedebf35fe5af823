"""What all the pages share: the server's state, the settings, templates and waiting for work."""

import datetime as dt
import os
import threading
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from flask import abort, current_app, g, redirect, request, url_for
from jinja2 import ChoiceLoader, Environment, FileSystemLoader
from werkzeug.wrappers import Response

from foci.monitoring.records import SignalList
from foci.report import signal_words
from foci.report.mail import safe_failures
from foci.report.page.markup import shared_environment
from foci.settings import Settings
from foci.web import tasks
from foci.web.jobs import Job, Jobs, Task
from foci.web.workspace import UPLOAD_BYTES, Workspace

RUN = "run"  # the key of its job
_PATIENCE = 1.0  # seconds that a request waits for work, before it shows the progress


@dataclass(frozen=True)
class State:
    """changing: held while a request works on the folder, since a double click sends two."""

    workspace: Workspace
    jobs: Jobs
    signals: SignalList = field(default_factory=SignalList)
    changing: threading.Lock = field(default_factory=threading.Lock)


def state() -> State:
    found: State = current_app.extensions["foci"]
    return found


def settings() -> Settings:
    """As the file is now. Without one, the user is sent to begin."""
    if "settings" not in g:
        g.settings = state().workspace.settings() or abort(see("begin.files"))
    found: Settings = g.settings
    return found


def store() -> Path:
    return Path(settings().store or "")


def see(endpoint: str, **values: Any) -> Response:
    """After a change, so that a reload or Back does not repeat it."""
    return redirect(url_for(endpoint, **values), 303)


def page(template: str, status: int = 200, **values: Any) -> Response:
    """A request that the guard has refused has no user, and learns nothing of the folder."""
    workspace, user = state().workspace, g.get("user")
    shared = {
        "user": user,
        "ready": bool(user) and workspace.file.exists(),
        "demo": bool(user) and workspace.file == workspace.demo,
        "mask_below": g.settings.mask_below if "settings" in g else None,
        "section": request.blueprint,
        "asked": request.args,
        "problem": "",
    }
    html = _environment().get_template(template).render(shared | values)
    return Response(html, status, mimetype="text/html")


def safe(problem: str) -> str:
    """A failure's words, as far as masking allows."""
    mask_below = g.settings.mask_below if "settings" in g else None
    return safe_failures({"": problem}, mask_below)[""]


def outcome(key: object, title: str, back: str, task: Task, *arguments: Any) -> Any:
    """The task's value. Until there is one, the request ends with a page of the work's progress.

    back: the address of the page that asked for it.
    """
    job = state().jobs.start(repr((task.__name__, key)), title, task, *arguments)
    job.finished.wait(_PATIENCE)
    if job.state != "done":
        abort(page("waiting.html", job=job, back=back, problem=job.error and safe(job.error)))
    return job.value


def start_run(look_back: bool = False, accept_revision: bool = False) -> Job:
    """Or give the one that is going on."""
    jobs, file = state().jobs, state().workspace.file
    jobs.forget(jobs.get(RUN))
    return jobs.start(RUN, "foci is running", tasks.run, file, look_back, accept_revision)


def is_running() -> bool:
    job = state().jobs.get(RUN)
    return job is not None and not job.finished.is_set()


def download(content: bytes, name: str) -> Response:
    kind = "text/csv" if name.endswith(".csv") else "application/geo+json"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, mimetype=kind, headers=headers)


def _local_time(moment: str | dt.datetime) -> str:
    moment = dt.datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def _here(**changes: Any) -> str:
    """This page's address, with some of its query changed."""
    values: dict[str, Any] = {k: v for k, v in request.args.items() if k.isalpha()} | changes
    return f"{request.script_root}{request.path}?{urlencode(values)}".rstrip("?")


def _short_paths(text: str) -> str:
    return text.replace(f"{state().workspace.folder}{os.sep}", "")


@cache
def _environment() -> Environment:
    """That of the static report, with its escaping, filters and macros."""
    shared = shared_environment()
    assert shared.loader is not None
    own = FileSystemLoader(Path(__file__).with_name("templates"))
    environment = shared.overlay(loader=ChoiceLoader([own, shared.loader]))
    filters: dict[str, Any] = {"local_time": _local_time, "short_paths": _short_paths}
    filters |= {"verdict": signal_words.verdict, "pairs": lambda items: [(x, x) for x in items]}
    environment.filters = {**shared.filters, **filters}
    helpers = {"url_for": url_for, "here": _here, "upload_bytes": UPLOAD_BYTES}
    environment.globals = {**shared.globals, **helpers, "verdicts_named": signal_words.VERDICTS}
    return environment
