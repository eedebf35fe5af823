"""A signal: its story, its map and its cases, and what people record of it."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from flask import Blueprint, abort, g, request, url_for
from werkzeug.wrappers import Response

from foci.alarm.result import json_value, records
from foci.monitoring.last_run import last_run
from foci.monitoring.records import SignalRecord
from foci.monitoring.review import ConflictError, record_verdict, undo_verdict
from foci.pipeline import folders
from foci.report import signal_words, words
from foci.report.page.data import close_up_data
from foci.report.tables import MOST_MEMBERS, TextTable, csv_bytes
from foci.report.view import Row
from foci.settings import MAIN
from foci.support.errors import InputError
from foci.support.text import listing, printable
from foci.web import tasks
from foci.web.context import download, outcome, page, see, settings, state, store
from foci.web.guards import LONGEST_NAME
from foci.web.listing import Signals
from foci.web.today import doubts, report_files
from foci.web.workspace import stamp

pages = Blueprint("signal", __name__, url_prefix="/signals")

_LONGEST_NOTE = 2000
_MOST_ALARMS, _MOST_CASES = 60, 1000
_CHOICES = {
    "undecided": "Undecided",
    "investigating": "Being investigated",
    "confirmed": "Confirmed as an outbreak",
    **{f"dismissed:{key}": f"Dismissed as {text}" for key, text in signal_words.REASONS.items()},
}


def _record(signals: Signals, signal: str) -> SignalRecord:
    if not signals.runs or not re.fullmatch(r"S\d{1,16}", signal):
        abort(404)
    return signals.record(signal)


def _choice(row: Row) -> str:
    return f"{row['verdict']}:{row['reason']}" if row["reason"] else str(row["verdict"])


@pages.get("/<signal>")
def show(signal: str) -> Response:
    return _page(signal)


def _page(
    signal: str, status: int = 200, typed: Mapping[str, str] | None = None, **notices: Any
) -> Response:
    """typed: what the user had changed in the form, which a refusal must not lose."""
    signals = Signals()
    record = _record(signals, signal)
    row, changes = record.row, _changes(record)
    analysis, today = row["analysis"], signals.runs[row["analysis"]].period
    undone = {change["undoes"] for change in changes}
    standing = [c for c in changes if not c["undoes"] and c["version"] not in undone]
    report = f"{folders(signals.runs)[analysis]}/report.html"
    kind = signal_words.kind(row)
    seen = {"verdict": _choice(row), "owner": row["owner"] or "", "note": ""}
    return page(
        "signal.html",
        status,
        row=row,
        kind="ended" if row["verdict"] == "dismissed" else kind,
        standing=signal_words.standing(row),
        subject=signal_words.subject(row, signals.labels, 2),
        lately=" ".join(signal_words.lately(row, today)) if kind != "ended" else "",
        account="" if row["withdrawn"] else signal_words.account(row, today),
        facts=_facts(record, signals),
        steps=signal_words.usual_steps(row),
        doubts=doubts(last_run(store()), analysis) if kind != "ended" else [],
        curve=_curve(record) if settings().mask_below is None else None,
        places=_places(record, signals.labels),
        alarms=_alarms(record, signals.labels),
        changes=changes,
        undoable=standing[0] if standing else None,
        choices={**_CHOICES, seen["verdict"]: _CHOICES.get(seen["verdict"], "Dismissed")},
        seen=seen,
        form={**seen, **(typed or {})},
        longest={"owner": LONGEST_NAME, "note": _LONGEST_NOTE},
        people=sorted({g.user, *(c[key] for c in changes for key in ("author", "owner"))} - {None}),
        has_cases=_has_cases(analysis),
        report=report if kind != "ended" and report in report_files(signals.runs) else "",
        **{"since": None, **notices},
    )


def _has_cases(analysis: str) -> bool:
    own = state().workspace.table_of(analysis)
    return bool(own and own.case_list and not settings().mask_below)


def _facts(record: SignalRecord, signals: Signals) -> words.Facts:
    row, name = record.row, record.row["analysis"]
    kind, rarest = signal_words.kind(row), record.alarms["recurrence"].max()
    rarity = (
        "" if pd.isna(rarest) else words.frequency(signals.runs[name].settings["period"], rarest)
    )
    evidence = rarity and f"A score like that of its strongest alarm comes {rarity}"
    if row["evidence"]:
        evidence = (
            f"{row['evidence'].capitalize()}. In foci's model, chance gives an alarm like its "
            f"strongest {rarity}, anywhere on the map"
        )
    alarms = f"First on {row['first_seen']}, last on {row['last_seen']}"
    if row["first_seen"] == row["last_seen"]:
        alarms = f"On {row['first_seen']}"
    if row["end"] > row["last_seen"]:
        alarms += ". It went on without alarms, since its counts stayed high"
    added = row["cases_added"] if kind == "ongoing" else None
    facts = {
        "Evidence": evidence,
        "Alarms": alarms,
        "Change": ""
        if added is None
        else f"{signal_words.gain(added)} since {signals.added_since}",
        "Outcome": signal_words.ending(row) if kind == "ended" else "",
        "Known": signal_words.known(row) if row["known"] else "",
        "Analysis": "" if name in (MAIN, *row["streams"]) else name,
    }
    return [(label, text) for label, text in facts.items() if text]


def _changes(record: SignalRecord) -> Sequence[Row]:
    """The latest first, each with its `text`."""
    entries = [None, *records(record.verdicts)]
    pairs = ((earlier, entry) for earlier, entry in pairwise(entries) if entry)
    return [{**entry, "text": signal_words.change(entry, earlier)} for earlier, entry in pairs][
        ::-1
    ]


def _curve(record: SignalRecord) -> dict[str, Any] | None:
    periods = json_value(record.periods)
    counted = [at for at, period in enumerate(periods) if period["counted"]]
    if not counted:
        return None
    series = {
        "stream": printable(listing(record.row["streams"], 3)),
        "observed": [period["cases"] for period in periods],
        "expected": [period["expected"] for period in periods],
        "hidden": [],
    }
    times = [str(period["date"]) for period in periods]
    return {"times": times, "span": [counted[0], counted[-1]], "series": [series]}


def _cells(rows: Sequence[Row], column: str, write: Any) -> list[str]:
    return ["" if pd.isna(row[column]) else write(row[column]) for row in rows]


def _places(record: SignalRecord, labels: Mapping[str, str]) -> TextTable:
    rows = records(record.places)
    rows = sorted(rows, key=lambda row: 0 if pd.isna(row["excess"]) else -row["excess"])
    rows = rows[:MOST_MEMBERS]
    columns = {
        "Location": [labels.get(row["location"], row["location"]) for row in rows],
        ">Cases": _cells(rows, "cases", words.cases),
        ">Expected": _cells(rows, "expected", words.amount),
        ">Excess": _cells(rows, "excess", "{:z,.0f}".format),
    }
    return TextTable.of(columns, len(record.places) - len(rows))


def _alarms(record: SignalRecord, labels: Mapping[str, str]) -> TextTable:
    """Under masking only their dates, as in the report."""
    rows = records(record.alarms)[::-1][:_MOST_ALARMS]
    columns = {
        "Alarm on": _cells(rows, "date", str),
        "Cases from": _cells(rows, "start", str),
        ">Cases": _cells(rows, "observed", words.cases),
        ">Expected": _cells(rows, "expected", words.amount),
    }
    if settings().mask_below is None:
        columns["Locations"] = [signal_words.where(row["locations"], labels, 1) for row in rows]
    return TextTable.of(columns, len(record.alarms) - len(rows))


@pages.get("/<signal>/map")
def drawing(signal: str) -> dict[str, Any]:
    signals = Signals()
    row = _record(signals, signal).row
    plane = signals.plane(row["analysis"])
    positions = {key: at for at, key in enumerate(plane.layout.locations.ids)}
    members = np.array([positions[key] for key in row["locations"] if key in positions], np.int64)
    close_up = close_up_data(plane, members, signal_words.kind(row) != "ended")
    notes = plane.layout.notes() if plane.layout.dots[members].any() else []
    return {"map": plane.base, "notes": " ".join(notes), **close_up}


@pages.post("/<signal>")
def change(signal: str) -> Response:
    """Only what the user has changed is recorded, and only on the version that she saw."""
    form, version = request.form, request.form.get("version", type=int)
    _record(Signals(), signal)
    if version is None:
        abort(400, "The form is incomplete. Open the signal again.")
    given = {
        key: " ".join(form[key].split()) for key in ("verdict", "owner", "note") if key in form
    }
    if form.get("action") == "take":
        given["owner"] = g.user
    typed = {key: text for key, text in given.items() if text != form.get(f"seen_{key}", "")}
    try:
        if form.get("action") == "undo":
            version = _undo(signal, version)
        else:
            version = _save(signal, typed, version)
    except ConflictError:
        return _page(signal, 409, typed, since=version)
    except InputError as error:
        return _page(signal, 400, typed, problem=str(error))
    return see("signal.show", signal=signal, saved=version, _anchor="verdict")


def _save(signal: str, typed: Mapping[str, str], version: int) -> int:
    if not typed:
        raise InputError("Nothing was changed. Choose a verdict, name an owner or write a note.")
    for key, most in (("owner", LONGEST_NAME), ("note", _LONGEST_NOTE)):
        if len(typed.get(key, "")) > most:
            raise InputError(f"The {key} may have {most:,} characters. Make it shorter.")
    verdict, _, reason = typed.get("verdict", "").partition(":")
    keywords: dict[str, Any] = {"owner": typed.get("owner"), "author": g.user, "version": version}
    return record_verdict(
        store(), signal, verdict or None, typed.get("note"), reason=reason or None, **keywords
    )


def _undo(signal: str, version: int) -> int:
    """The second of a double click finds the user's own undoing, and leaves it at that."""
    try:
        return undo_verdict(store(), signal, author=g.user, version=version)
    except ConflictError as conflict:
        since = records(conflict.changes)
        if len(since) == 1 and since[0]["undoes"] and since[0]["author"] == g.user:
            return int(since[0]["version"])
        raise


@pages.get("/<signal>/next")
def following(signal: str) -> Response:
    """The next undecided signal of today's list, going round to its top."""
    rows = [row for _, row in Signals().of_today()]
    at = next((at + 1 for at, row in enumerate(rows) if row["id"] == signal), 0)
    for row in rows[at:] + rows[:at]:
        if row["verdict"] == "undecided" and row["id"] != signal and row["owner"] in (None, g.user):
            return see("signal.show", signal=row["id"])
    return see("today.show")


@pages.get("/<signal>/<any(cases, 'cases.csv'):form>")
def cases(signal: str, form: str) -> Response:
    signals, workspace = Signals(), state().workspace
    row = _record(signals, signal).row
    if not _has_cases(row["analysis"]):
        abort(403, "The settings allow no list of this signal's cases.")
    extent = {key: row[key] for key in ("analysis", "locations", "streams", "start", "end")}
    asked = workspace.file, stamp(workspace.inputs()), extent
    back = url_for("signal.show", signal=signal)
    table = outcome(asked, f"Listing the cases of {signal}", back, tasks.signal_cases, *asked)
    if form == "cases.csv":
        return download(csv_bytes(table), f"{signal}-cases.csv")
    rows = list(table.head(_MOST_CASES).fillna("").astype(str).itertuples(index=False))
    shown = TextTable([f" {name}" for name in table], rows, len(table) - len(rows), ())
    subject = signal_words.subject(row, signals.labels, 3)
    return page("cases.html", row=row, subject=subject, table=shown, count=len(table))
