"""The application: its pages behind the guard, its styles and scripts, its work and its errors."""

import re
import traceback
from functools import cache
from pathlib import Path
from typing import Any

from flask import Blueprint, Flask, g, redirect, request
from werkzeug.exceptions import HTTPException
from werkzeug.middleware.proxy_fix import ProxyFix
from werkzeug.wrappers import Response

from foci.pipeline import reason
from foci.report.page.markup import joined_files
from foci.support.errors import InputError
from foci.web import begin, lookup, past, signal, today
from foci.web.context import State, page, safe, see, state
from foci.web.guards import Guard, protected
from foci.web.jobs import Jobs
from foci.web.workspace import UPLOAD_BYTES, Workspace

_SHARED = {
    "css": ("page.css", "print.css"),
    "js": ("charts.js", "terrain.js", "map.js", "names.js", "gestures.js"),
}
_ERRORS = {
    404: "There is no such page.",
    405: "This address cannot be opened in that way.",
    413: (
        f"That is too large. An upload may have {UPLOAD_BYTES // 10**6} MB. Copy a larger file "
        "into foci's folder, and choose it there."
    ),
}

common = Blueprint("common", __name__)


def create_app(workspace: Workspace, guard: Guard, jobs: Jobs) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_BYTES
    app.extensions["foci"] = State(workspace, jobs)
    if guard.user_header:  # the proxy may show foci under a path of its own
        app.wsgi_app = ProxyFix(app.wsgi_app, x_for=0, x_proto=0, x_prefix=1)  # type: ignore[method-assign]

    @app.before_request
    def check() -> Response | None:
        if (admitted := guard.admission(request)) is None:
            g.user = guard.user(request)
        return admitted

    app.after_request(protected)
    app.register_error_handler(Exception, _error)
    for module in (begin, today, signal, lookup, past):
        app.register_blueprint(module.pages)
    app.register_blueprint(common)
    return app


def _error(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status = error.code or 500
        return page("error.html", status, problem=_ERRORS.get(status, error.description))
    if isinstance(error, InputError):
        return page("error.html", 400, problem=str(error))
    traceback.print_exception(error)
    return page("error.html", 500, problem=safe(reason(error)))


@common.get("/foci.<any(css, js):kind>")
def asset(kind: str) -> Response:
    return Response(_bundle(kind), mimetype="text/css" if kind == "css" else "text/javascript")


@cache
def _bundle(kind: str) -> str:
    own = Path(__file__).with_name("static") / f"web.{kind}"
    return f"{joined_files(*_SHARED[kind])}\n{own.read_text(encoding='utf-8')}"


@common.get("/work/<job>")
def progress(job: str) -> dict[str, Any]:
    found = state().jobs.with_id(job)
    return found.progress() if found else {"running": False}


@common.post("/work/<job>/<any(stop, retry):action>")
def steer(job: str, action: str) -> Response:
    jobs = state().jobs
    if (found := jobs.with_id(job)) and action == "stop":
        found.stopping.set()
        found.finished.wait(1)
    else:
        jobs.forget(found)
    back = request.form.get("back", "")
    if not re.fullmatch(r"/(?![/\\])[^\x00-\x20]*", back):  # only to one of foci's own pages
        return see("today.show")
    return redirect(back, 303)
