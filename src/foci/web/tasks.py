"""The long work that the pages ask for. It runs in a worker, and gives back plain values."""

import datetime as dt
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foci import pipeline
from foci.alarm.analysis import Analysis, plan
from foci.alarm.explain import place_position
from foci.alarm.result import Result, records
from foci.alarm.scan import bind
from foci.data.periods import Time
from foci.io.quality import feed_warnings
from foci.io.questions import Answer, questions_in
from foci.io.reader import Reader
from foci.io.tables.formats import open_table
from foci.io.tables.headers import COUNT_ROLES, PLACE_ROLES, VISIT_ROLES
from foci.monitoring.replay import replay
from foci.monitoring.state import recent_periods
from foci.monitoring.update import acknowledge, monitor_all
from foci.report import explanation
from foci.report.ranking import short_subject
from foci.report.tables import TextTable, write_csv
from foci.report.terminal.check import extent, reading_tables
from foci.report.view import Row
from foci.report.words import Facts
from foci.settings import MAIN, Settings, read_analyses, read_settings
from foci.study.demo import TITLE, simulated_county
from foci.support.errors import InputError, unknown
from foci.support.files import as_path, write_text
from foci.support.text import listing, printable
from foci.web.jobs import Say

_RAW_ROWS, _RAW_COLUMNS = 5, 30
_MOST_EXPLAINED = 12  # analyses on one page
_PAST = {"day": 91, "week": 52, "month": 24}  # periods


def past_periods(unit: str) -> int:
    """How far a trial of budgets looks back, and with it the first run."""
    return _PAST.get(unit, 20)


def _past(analysis: Analysis) -> range:
    """The positions of those periods, as far as they have enough history and are complete."""
    periods = analysis.data.periods
    stop = len(periods) - analysis.settings.lag
    first = bind(analysis.data, analysis.method, periods.start(max(stop - 1, 0))).first
    return range(max(stop - past_periods(periods.unit), first), stop)


@dataclass(frozen=True)
class Understood:
    """A reading that left no question. read: the options that repeat it."""

    extent: str
    source: Facts
    tables: Mapping[str, TextTable]
    warnings: Sequence[str]
    unit: str
    streams: Sequence[str]
    read: Mapping[str, Any]


@dataclass(frozen=True)
class Examined:
    """headers, raw: the export's columns and first rows, as they are in the file."""

    headers: Sequence[str]
    map_headers: Sequence[str]
    raw: TextTable | None
    questions: Sequence[tuple[str, Sequence[Answer]]] = ()
    understood: Understood | None = None


def examine(say: Say, counts: str, options: Mapping[str, Any]) -> Examined:
    say("Reading your files")
    headers, sample = _top(counts, COUNT_ROLES + VISIT_ROLES, options, options.get("sheet"))
    rows = list(zip(*sample[:_RAW_COLUMNS], strict=False))[:_RAW_ROWS]
    headings = [f" {header}" for header in headers[:_RAW_COLUMNS]]  # none may be read as ">Name"
    map_headers = _top(options.get("locations"), PLACE_ROLES, options)[0]
    found = Examined(headers, map_headers, TextTable(headings, rows, 0, ()) if rows else None)
    try:
        with closing(Reader()) as reader:
            reading = reader.read(counts, **options)
            data = reading.data
            understood = Understood(
                extent=extent(data),
                source=list(data.source.items()),
                tables=reading_tables(reading),
                warnings=[*map(str, [*data.warnings, *feed_warnings(data, whole_span=True)])],
                unit=data.periods.unit,
                streams=data.streams,
                read=reading.pinning(options),
            )
    except InputError as error:
        return replace(found, questions=[(q.text, q.answers) for q in questions_in(error)])
    return replace(found, understood=understood)


def _top(
    path: str | None, roles: Sequence[str], options: Mapping[str, Any], sheet: str | None = None
) -> tuple[list[str], list[list[str]]]:
    """The headers and first cells of a file that is a table."""
    if path and Path(path).suffix.lower() not in (".geojson", ".gpkg", ".shp", ".geo", ".cas"):
        with suppress(InputError):  # reading it will tell why
            table = open_table(path, "", roles, encoding=options.get("encoding"), sheet=sheet)
            return table.headers, table.sample
    return [], []


def write_demo(visits: Path, areas: Path) -> None:
    """The county of `foci demo`, which may have written the same files."""
    if areas.is_file() and TITLE.encode() in areas.read_bytes()[:100] and visits.exists():
        return
    if visits.exists() or areas.exists():
        raise InputError(f"The demo would replace files in {areas.parent}. Rename that folder.")
    rng = np.random.default_rng(1)
    county = simulated_county(rng)
    write_text(areas, county.geojson())
    write_csv(county.visits(rng), visits)


@dataclass(frozen=True)
class Trial:
    """signals: by budget, the rows of those from `start` to `end`.

    Each row also has a `subject`, and the `position` of its first alarm among the `periods`.
    """

    start: Time
    end: Time
    periods: int
    analyses: int
    signals: Mapping[int, Sequence[Row]]


def try_budgets(say: Say, settings: Settings, budgets: Sequence[int]) -> Trial:
    say("Reading your files")
    analyses = [_sound(each) for each in plan({MAIN: settings}).values()]
    periods, past = analyses[0].data.periods, _past(analyses[0])
    start, end = periods.start(past[0]), periods.start(past[-1])
    positions = {periods.start(at): at - past[0] for at in past}
    found: dict[int, list[Row]] = {budget: [] for budget in budgets}
    work = [(analysis, budget) for analysis in analyses for budget in budgets]
    for number, (analysis, budget) in enumerate(work, start=1):
        say(f"Trial {number} of {len(work)}")
        data, places = analysis.data, analysis.data.locations
        labels = {key: places.label(at) for at, key in enumerate(places.ids)}
        rule = {**settings.alarm_keywords(), "false_alarm_every": budget}
        table = replay(data, start=start, end=end, each="signal", progress=True, **rule)
        found[budget] += [
            {**row, "subject": short_subject(row, labels), "position": positions[row["first_seen"]]}
            for row in records(table)
            if not row["merged_into"]
        ]
    return Trial(start, end, len(positions), len(analyses), found)


def run(say: Say, file: Path, look_back: bool, accept_revision: bool) -> None:
    """As `foci run`, which leaves its outcome beside the store.

    look_back: start a new store in the past. Only what happened lately is then news.
    """
    say("Reading your files")
    store = as_path(read_settings(file).store or "")
    if look_back and not store.exists():
        planned = plan(read_analyses(file)).values()
        analyses = [each for each in planned if isinstance(each, Analysis)]
        for number, analysis in enumerate(analyses, start=1):
            say(f"Looking for past signals (analysis {number} of {len(analyses)})")
            with suppress(InputError):  # the run itself tells of it
                _catch_up(analysis, store)
    say("Scanning the latest data, and writing the report")
    results = pipeline.run(file, accept_revision=accept_revision, progress=True)
    for name, problem in {**results.unsaved, **results.failures}.items():
        print(printable(f"Error in {name or 'the run'}: {problem}"), file=sys.stderr)


def _catch_up(analysis: Analysis, store: Path) -> None:
    """Two runs: one at the start of the past, and one just before the recent periods."""
    periods = analysis.data.periods
    older = _past(analysis)[: -recent_periods(periods)]
    for period in (*older[:1], *older[-1:]):
        on, now = periods.start(period + analysis.settings.lag), dt.datetime.now(dt.UTC)
        done = monitor_all([analysis], store, on, now, False, progress=True)
        acknowledge(store, {name: each for name, each in done.items() if isinstance(each, Result)})


@lru_cache(maxsize=1)
def _planned(file: Path, stamp: str) -> dict[str, Analysis | Exception]:
    return plan(read_analyses(file))


def _sound(analysis: Analysis | Exception) -> Analysis:
    if isinstance(analysis, Exception):
        raise analysis
    return analysis


@dataclass(frozen=True)
class Explained:
    """The answer of `foci explain` for one analysis, masked. picture: its map, without a place."""

    analysis: str
    headline: str
    alarm: bool
    facts: Facts
    tables: Sequence[TextTable]
    warnings: Sequence[str]
    picture: bytes


def look_up(
    say: Say, file: Path, stamp: str, place: str | None, stream: str | None, on: str | None
) -> list[Explained] | str:
    """An answer for each analysis that has the place and the stream, or what is wrong with those.

    stamp: of the inputs, which are read again only when it changes.
    """
    say("Reading your files")
    planned = _planned(file, stamp)
    analyses = [each for each in planned.values() if isinstance(each, Analysis)]
    analyses = analyses or [_sound(next(iter(planned.values())))]
    answers = []
    try:
        for analysis in _fitting(analyses, place, stream):
            say(f"Scanning {analysis.name}" if len(analyses) > 1 else "Scanning")
            answers.append(_explained(analysis, place, stream, on))
    except InputError as error:
        return str(error)
    return sorted(answers, key=lambda answer: not answer.alarm)


def _fitting(analyses: Sequence[Analysis], place: str | None, stream: str | None) -> list[Analysis]:
    fitting = [each for each in analyses if each.holds(place, stream)]
    if len(fitting) > _MOST_EXPLAINED:
        names = listing(each.name for each in fitting)
        raise InputError(f"That fits {len(fitting)} analyses: {names}. Give a place and a stream.")
    if not fitting:
        streams = dict.fromkeys(name for each in analyses for name in each.data.streams)
        if stream is not None and stream not in streams:
            raise unknown("stream", stream, streams)
        own = next(each for each in analyses if each.holds(None, stream))
        place_position(own.data.locations, place)
    return fitting


def _explained(
    analysis: Analysis, place: str | None, stream: str | None, on: str | None
) -> Explained:
    found = analysis.explain(place, stream, on, progress=True)
    found = explanation.masked(found, analysis.settings.mask_below)
    tables = [] if found.periods is None else [explanation.period_table(found.periods)]
    if len(found.streams) > 1 or place is None:
        tables.append(explanation.place_table(found))
    return Explained(
        analysis="" if analysis.name in (MAIN, *analysis.data.streams) else analysis.name,
        headline=explanation.headline(found),
        alarm=found.alarm and place is not None,
        facts=explanation.facts(found),
        tables=tables,
        warnings=[*map(str, found.warnings)],
        picture=b"" if place else explanation.explanation_png(found),
    )


def signal_cases(say: Say, file: Path, stamp: str, signal: Row) -> pd.DataFrame:
    """The export's rows in a signal's locations and streams, from its start to its end."""
    say("Reading your files")
    analysis = _planned(file, stamp).get(signal["analysis"])
    cases = None if analysis is None else _sound(analysis).cases
    if cases is None or not cases.listed:
        raise InputError("The settings no longer have a case list for this signal's analysis.")
    cells = cases.cells
    starts = cells["start"].to_numpy()
    first, last = (np.array(signal[key]).astype(starts.dtype) for key in ("start", "end"))
    inside = cells["location"].isin(signal["locations"]) & cells["stream"].isin(signal["streams"])
    chosen = cells[inside & (starts >= first) & (starts <= last)].sort_values(["start", "row"])
    table = cases.rows.iloc[chosen["row"]][list(cases.listed)].reset_index(drop=True)
    if (chosen["cases"] > 1).any() and "cases" not in table:
        table["cases"] = chosen["cases"].to_numpy()
    return table
