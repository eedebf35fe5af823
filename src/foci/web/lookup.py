"""Look up: why a place did or did not alarm, as `foci explain` tells it."""

import base64
import time

from flask import Blueprint, request, url_for
from werkzeug.wrappers import Response

from foci.io.files import is_url
from foci.web import tasks
from foci.web.context import outcome, page, state
from foci.web.listing import Signals
from foci.web.workspace import stamp

pages = Blueprint("lookup", __name__)

_MOST_OFFERED = 5000  # places, as the user types
_DATABASE_SECONDS = 600  # for which the answer of a database is kept


@pages.get("/lookup")
def show() -> Response:
    signals, workspace = Signals(), state().workspace
    place, stream, on = (request.args.get(k, "").strip() or None for k in ("place", "stream", "on"))
    labels, answers, similar = signals.labels, [], list[str]()
    if place and place not in labels:
        fitting = [key for key, label in labels.items() if label == place] or [
            key for key, label in labels.items() if place.casefold() in label.casefold()
        ]
        place, similar = (fitting[0], []) if len(fitting) == 1 else (place, fitting)
    if request.args and not similar:
        version = stamp(workspace.inputs())
        if any(is_url(each.counts) for each in workspace.analyses().values()):
            version += str(time.time() // _DATABASE_SECONDS)
        asked = workspace.file, version, place, stream, on
        answers = outcome(asked, "Looking it up", url_for("lookup.show"), tasks.look_up, *asked)
    problem = answers if isinstance(answers, str) else ""
    dates = [run.period for run in signals.runs.values()]
    return page(
        "lookup.html",
        400 if problem else 200,
        problem=problem,
        answers=[] if problem else [(a, base64.b64encode(a.picture).decode()) for a in answers],
        similar=[labels[key] for key in similar],
        offered=list(labels.values()) if len(labels) <= _MOST_OFFERED else [],
        streams=signals.streams,
        dated=not any(isinstance(date, int) for date in dates),
        latest=max(map(str, dates), default=""),
        place=place if place in labels else None,
    )
