"""Which column has which role: the order of the search, then streams, sources and ids."""

import re
from itertools import chain, compress

import numpy as np

from foci.io.apply.cases import ANONYMOUS, MOST_CELLS, ROUNDED
from foci.io.apply.rows import NO_DATE, Rows, witness
from foci.io.cells.numbers import numbers_in
from foci.io.infer.count_columns import OF_CASES, Candidates, find_counts
from foci.io.infer.draft import Draft
from foci.io.infer.key_columns import (
    REPORTED,
    date_headers,
    find_date,
    find_location,
    find_points,
    find_wider_area,
    holds_dates,
    no_location,
    place_headers,
    split_headers,
)
from foci.io.infer.totals import LEVEL
from foci.io.questions import Answer, Question
from foci.io.schema import TableLayout
from foci.io.tables import headers
from foci.io.tables.headers import DISEASE
from foci.io.tables.table import Column, Table, joined, variety
from foci.support import limits
from foci.support.arrays import Integers
from foci.support.errors import InputError
from foci.support.notices import Tally
from foci.support.text import listing

_DISEASE = re.compile(rf"\b({DISEASE}|diagnos\w+|serotype|serovar|species)\b")
_ABOUT_DISEASE = re.compile(r"date|status|severity|underlying|chronic|existing|class|outcome|stage")
_VERDICT = re.compile(r"result|ergebnis|status|statut|class?if|verdict|estado|situa[cç]")
_VOID = re.compile(r"^(is )?(deleted|duplicated?|void(ed)?|discarded|excluded|cancell?ed|invalid)$")
_NO_CASE = (
    r"^(neg(ativ[eoa]?)?|n[eé]gatif|not.detected|(not.a|no|non).?case|discarded|descartad[oa]"
    r"|deleted|duplicate|ruled.out|rejected|excluded|void(ed)?|entered.in.error|infirmé|verworfen)$"
)
_MOST_SOURCES = 2_000


def find_stream(draft: Draft) -> None:
    """By a usual name; or a column such as 'Disease Name', if it has several diseases."""
    draft.one("stream")
    if "stream" in draft.plan:
        return
    columns = {
        at: draft.table.column(at).distinct()
        for at in draft.likely("stream")
        if not draft.is_numeric(at) and not holds_dates(draft, at)
    }
    several = {at: column for at, column in columns.items() if len(column.levels) > 1}
    fitting = [
        at
        for at, column in several.items()
        if len(column.levels) <= min(limits.EVENT_STREAMS, max(len(column.codes) / 2, 2))
        and column.uses[column.matching("^$")].sum() <= len(column.codes) / 5
    ]
    if len(fitting) > 1:
        both = len(joined([several[at] for at in fitting], "\n").levels)
        if any(len(several[at].levels) < both for at in fitting):
            raise draft.rivals("stream", fitting)
        fitting.sort(key=lambda at: "code" in draft.words(at))
    draft.take("stream", fitting[:1], "it names a disease, and has several")
    pooled = [*several] or ([] if draft.candidates("count") else _of_diseases(draft))
    if pooled and not fitting:
        template = (
            "All the values of {column!r} were counted together. To scan them apart, add "
            '--column "stream={column}".'
        )
        draft.warn("pooled", template, column=draft.table.headers[pooled[0]])


def _of_diseases(draft: Draft) -> list[int]:
    """The columns of a few names whose headers have a word such as 'diagnosis' among others."""
    if "stream" in draft.named:
        return []
    samples = {at: [cell for cell in draft.table.sample[at] if cell] for at in draft.free()}
    return [
        at
        for at, cells in samples.items()
        if _DISEASE.search(draft.words(at))
        and not _ABOUT_DISEASE.search(draft.words(at))
        and 1 < len(set(cells)) <= len(cells) / 4
        and 2 * sum(bool(re.search(r"[^\W\d]{3}", cell)) for cell in cells) > len(cells)
    ]


def find_source(draft: Draft) -> None:
    fitting = [
        at
        for at in draft.likely("source")
        if 1 < len(draft.table.column(at).distinct().levels) <= _MOST_SOURCES
        and not _goes_with_place(draft, at)
    ]
    fitting.sort(key=lambda at: ("source" in draft.words(at), draft.is_numeric(at)))
    if not draft.options.cumulative:
        draft.take("source", fitting[:1], "it names a hospital or laboratory")


def _goes_with_place(draft: Draft, at: int) -> bool:
    """A facility's name beside its id, where the facilities are the locations."""
    if "location" not in draft.plan:
        return False
    place, column = draft.place, draft.table.column(at).distinct()
    return len(place.values) == len(column.values) == len(joined([place, column], "\n").values)


def find_flag(draft: Draft) -> None:
    """As in CDC's weekly tables, where 'Current week, flag' says what a blank count means."""
    if "flag" not in draft.named and len(counts := draft.plan["count"]) == 1:
        wanted = headers.plain_name(draft.table.headers[counts[0]]) + "flag"
        flags = [at for at in draft.free() if headers.plain_name(draft.table.headers[at]) == wanted]
        draft.take("flag", flags[:1], "it is named after the counts")


def _verdicts(draft: Draft) -> list[int]:
    """The columns that may say that a row is no case."""

    def fits(at: int) -> bool:
        words, cells = draft.words(at), set(map(str.lower, draft.table.sample[at]))
        named = _VOID.search(words) or (_VERDICT.search(words) and not draft.is_numeric(at))
        return bool(named or cells & {"discarded", "deleted", "no_case", "not a case"})

    return [at for at in draft.free() if at not in draft.filtered() and fits(at)]


def note_non_cases(draft: Draft) -> None:
    """An export may have negative results, and discarded or deleted records."""
    where = {}
    for at, column in draft.table.load(_verdicts(draft)).items():
        void = _VOID.search(draft.words(at))
        fits = column.matching("^(true|t|yes|y|1|x)$" if void else _NO_CASE)
        if values := sorted(set(compress(column.labels, fits))):
            where[f"{column.header}!="] = values
    if where:
        columns = listing(repr(name[:-2]) for name in where)
        text = f"Every row was counted, although by {columns} some are negative or are not cases."
        question = Question(text, Answer("They are to be left out", {"where": where}))
        draft.log.warn("non-cases", "{text}", text=str(question))


def find_fallback(draft: Draft) -> None:
    """A case with no date of onset yet takes that of its report, if both are written alike."""
    table, dates = draft.table, draft.plan["date"]
    named, date = draft.plan.get("report", []), table.column(dates[0])
    if len(dates) > 1 or not (blank := date.matching(NO_DATE)).any():
        return
    for at in named or [at for at in draft.free() if REPORTED.search(draft.words(at))]:
        shapes = [{re.sub(r"\d+", "9", cell)[:5] for cell in table.sample[i]} for i in (at, *dates)]
        if holds_dates(draft, at) and (shapes[0] & shapes[1]) - {""}:
            report = table.column(at)
            rows = Tally(
                (date.holding(blank) & ~report.holding(report.matching(NO_DATE))).sum(), "row"
            )
            draft.plan["fallback"] = named
            done = "No date in {date!r}, and so dated by {report!r}: {rows}."
            advice = (
                'To date {rows} with no {date!r} by {report!r}, add --column "report={report}".'
            )
            names = {"date": date.header, "report": report.header, "rows": rows}
            if rows.value:
                draft.warn("dated-by-report", done if named else advice, **names)
            return


def note_diagnoses(draft: Draft) -> None:
    """Further columns of codes, such as 'Secondary Diagnosis', are searched only if named."""
    if "diagnosis" in draft.named or not any(each.codes for each in draft.options.syndromes):
        return
    if unused := [
        at
        for at in draft.free()
        if re.search(r"diagnos|\b(dx|icd)", draft.words(at))
        and any(re.match(r"[A-Z]\d\d|\d{3}\.\d", cell) for cell in draft.table.sample[at])
    ]:
        template = (
            "The codes in {columns} were not searched. To use them, name each column of codes, "
            "the first one too, with --column diagnosis=NAME."
        )
        draft.warn("unused-codes", template, columns=draft.names(unused))


def note_population(draft: Draft) -> None:
    """A population among the counts is not a term of the model unless it is the denominator."""
    free = draft.free()
    people = [at for at in headers.usual(draft.table.headers, "population") if at in free]
    if (
        not people
        or "location" not in draft.plan
        or "denominator" in draft.plan
        or draft.options.denominator
    ):
        return
    place, column = draft.place, draft.table.column(people[0]).distinct()
    known = np.flatnonzero(np.isfinite(numbers_in(column, "population", None))[column.codes])
    if (variety(place, known, [column]) > 1).any():
        template = (
            "The column {column!r} changes within a place, and that change was not used. To scan "
            'rates against it, add --denominator "{column}".'
        )
        draft.warn("unused-population", template, column=column.header)


_ID = re.compile(r"(\b|patient|person)(id|number|no|nr|key|ref|reference|mrn)$|nummer$|accession")


def find_visit(draft: Draft) -> None:
    """By a usual name; or a column such as 'Case ID', if the rows of one id are one case."""
    draft.one("visit")
    if "visit" in draft.plan or "visit" in draft.named:
        return
    for at in sorted(draft.likely("visit"), key=lambda at: "case" not in draft.words(at)):
        if _identifies(draft, at):
            draft.take("visit", [at], "the rows that share one of its ids are one case")
            return
    for at in other_ids(draft):
        _note_repeats(draft, at)


def other_ids(draft: Draft) -> list[int]:
    """The first column of ids that may be those of patients, samples or anything else."""
    samples = {
        at: draft.table.sample[at] for at in sorted({*draft.free()} - {*draft.likely("visit")})
    }
    varied = (at for at, cells in samples.items() if len(set(cells)) > 0.7 * len(cells))
    return [at for at in varied if _ID.search(draft.words(at))][:1]


def _named_rows(column: Column) -> Integers:
    return np.flatnonzero(~column.matching(ANONYMOUS)[column.codes])


def _identifies(draft: Draft, at: int) -> bool:
    column = draft.table.column(at).distinct()
    if len(column.values) == len(column.codes):
        return True
    rows = _named_rows(column)
    repeated = np.bincount(column.codes[rows], minlength=len(column.values)) > 1
    if not repeated.any() or column.matching(ROUNDED).any():
        return len(rows) > 0 and not repeated.any()
    keys = ([*draft.table.load(draft.plan[role]).values()] for role in ("location", "date"))
    places, dates = (variety(column, rows, key or [draft.place])[repeated] for key in keys)
    generic = not OF_CASES.search(draft.words(at))
    same = (places == 1) & ((dates == 1) | (not generic))
    enough = len(column.values) > len(draft.place.values)
    sound = bool(
        same.mean() >= 0.9 and (places * dates).max() <= MOST_CELLS and (enough or not generic)
    )
    repeats = Tally(int((column.uses[repeated] - 1).sum()), "row")
    if sound and not draft.options.revised:
        template = (
            "Not counted again, because of an id that is already in {column!r}: {repeats}. To "
            "count every row, add --column visit=."
        )
    elif not sound and not generic and len(column.values) >= 10:
        template = (
            "Some ids in {column!r} come again at other places or dates ({repeats}), so every row "
            'was counted. To count each id once, add --column "visit={column}".'
        )
    else:
        return sound
    draft.warn("repeated-ids", template, repeats=repeats, column=column.header)
    return sound


def _note_repeats(draft: Draft, at: int) -> None:
    """One patient may come twice, so the rows stay. Twice on one day is worth a look."""
    column = draft.table.column(at).distinct()
    if len(column.values) == len(column.codes):
        return
    rows = _named_rows(column)
    cell = [at for role in ("date", "location", "stream") for at in draft.plan.get(role, ())]
    if repeats := len(rows) - variety(column, rows, list(draft.table.load(cell).values())).sum():
        template = (
            "Counted again, although another row has the same {column!r}, date and place: "
            "{repeats}. If such rows are one case, name the ids of cases with --column visit=NAME."
        )
        draft.warn(
            "repeated-patients", template, repeats=Tally(repeats, "row"), column=column.header
        )


def find_columns(draft: Draft) -> None:
    """Fill in the plan. What cannot be settled is left among the open questions."""
    table, options, log = draft.table, draft.options, draft.log
    draft.take(
        "covariates", [headers.position_of(table, name) for name in options.covariates], log.given
    )
    for role in ("denominator", "report", "source", "flag"):
        with log.asking():
            draft.one(role)
    with log.asking():
        _load_likely(draft)
    log.ask()
    if places := place_headers(draft):
        draft.plan["places"] = places  # so that a county called Day or Temple has no other role
    with log.asking():
        find_date(draft)
    with log.asking():
        if not places:
            find_location(draft)
    if not log.questions:
        find_points(draft)
    settled = not log.questions
    for role in ("expected", "controls"):
        with log.asking():
            draft.one(role)
    if options.syndromes:
        for role in ("complaint", "diagnosis"):
            draft.take(role, draft.candidates(role))
    else:
        with log.asking():
            find_stream(draft)
    draft.plan["where"] = draft.filtered()
    with log.asking():
        if settled and ("date" not in draft.plan or "location" not in draft.plan):
            _find_wide(draft, draft.plan.pop("places", []))
        elif not options.line_list:
            _find_long(draft, settled)
    del draft.plan["where"]
    if not log.questions:
        _find_the_rest(draft)


def _load_likely(draft: Draft) -> None:
    """Parse, in one pass, the columns that a usual file turns out to need."""
    table = draft.table
    roles = ["date", "location", "stream", "count", "expected", "controls"]
    roles += ["complaint", "diagnosis"] if draft.options.syndromes else []
    likely = {at for role in roles for at in draft.candidates(role)}
    likely |= {at for role in ("stream", "source") for at in draft.likely(role)}
    likely |= {*draft.filtered(), *_verdicts(draft)}
    likely |= {*headers.usual(table.headers, "population"), *chain(*draft.plan.values())}
    likely |= {at for at, text in enumerate(table.headers) if headers.time_part(text)}
    if draft.candidates("count"):
        likely |= {at for at in draft.free() if LEVEL.search(draft.words(at))}
    else:
        others = [at for at in draft.spare() if at not in likely]
        likely |= {*draft.candidates("visit"), *draft.likely("visit")}
        likely |= set() if draft.candidates("visit") else {*other_ids(draft)}
        likely |= {
            *witness(table, [*draft.likely("source"), *(at for at in others if at not in likely)])
        }
        likely |= {at for at in others if draft.is_numeric(at) and not draft.is_about_people(at)}
    table.load(likely)


def _find_long(draft: Draft, settled: bool) -> None:
    if settled:
        find_wider_area(draft)
        find_counts(draft)
    elif len(rivals := draft.candidates("count")) > 1 and "count" not in draft.named:
        raise Candidates(draft, rivals).question("the count column")  # along with the others
    if len(draft.plan.get("count", ())) > 1:
        _refuse_single(draft, ("expected", "controls", "complaint", "diagnosis"))


def _find_wide(draft: Draft, places: list[int]) -> None:
    """The columns of counts in a table with a column for each date, or for each location."""
    table, spare = draft.table, draft.spare()
    if "date" not in draft.plan:
        sure = date_headers(draft)
        if not sure or ("location" not in draft.plan and len(sure) < len(spare) / 2):
            with draft.log.asking():
                raise headers.absent(table, "date")
            if "location" in draft.plan or places or headers.lacks_header(table):
                return
        if "location" not in draft.plan:
            raise no_location(draft)
        find_wider_area(draft)
        spare, reason = draft.spare(), "their headers are dates"
    elif not places and "stream" not in draft.plan and (parts := split_headers(draft)):
        draft.parts = tuple(parts.values())
        draft.take("count", parts, "their headers hold locations")
        return
    else:
        numeric = [at for at in spare if draft.is_numeric(at, blank=True)]
        others = [at for at in spare if at not in places]
        about_people = any(map(draft.is_about_people, others))
        if not places and (not numeric or about_people or draft.candidates("count")):
            raise no_location(draft)
        if (
            not places
            and draft.atlas
            and not draft.atlas.holds([table.headers[at] for at in numeric]).any()
        ):
            raise no_location(draft)
        sure = sorted({*places, *(at for at in numeric if not draft.is_about_people(at))})
        spare, reason = sorted({*spare, *places}), "their headers are locations"
    like = (  # a mistyped header is then an error, and not zeros
        at
        for at in spare
        if sure[0] <= at <= sure[-1]
        or table.headers[at][:1].isdigit()
        or headers.is_total(table.headers[at])
    )
    draft.take("count", like, reason)
    _refuse_single(draft, ("expected", "controls", "complaint", "diagnosis", "denominator"))


def _refuse_single(draft: Draft, roles: tuple[str, ...]) -> None:
    for role in draft.plan.keys() & set(roles):
        raise InputError(
            f"{draft.table.name} is wide, so its column {draft.names(draft.plan[role][:1])} "
            "belongs to no one count. Give a row for each date, location and stream."
        )


def _find_the_rest(draft: Draft) -> None:
    if draft.options.line_list:
        find_wider_area(draft)
    find_source(draft)
    note_non_cases(draft)
    note_diagnoses(draft)
    if "count" in draft.plan:
        find_flag(draft)
        note_population(draft)
        return
    draft.table.private = True
    find_fallback(draft)
    with draft.log.asking():
        find_visit(draft)


def refuse_blocks(table: Table) -> None:
    """Tables that stand one below the other, each with a title and the header again."""
    if not any(table.sample) or len(table.headers) < 2 or not (table.delimiter or table.title):
        return
    first, second = (table.column(at) for at in (0, 1))
    filled = [each.holding(~each.matching("^$")) for each in (first, second)]
    again = second.holding(np.array([text in second.header for text in second.labels])) & filled[1]
    again &= ~second.holding(second.matching(r"^[\d.,]+$"))
    for row in np.flatnonzero((filled[0] & ~filled[1])[:-1] & again[1:])[:50].tolist():
        if first.labels[first.codes[row]] not in table.title:
            raise InputError(
                f"{table.row(row)} starts another block, with a title and a header of its own. "
                "foci cannot read stacked blocks. Save each block as a file, or make one table "
                "with a column for their titles and a row for each date and location."
            )


def layout_of(draft: Draft) -> TableLayout:
    table, plan, pinned = draft.table, draft.plan, draft.options.pinned
    across = next((role for role in ("date", "location") if role not in plan), None)
    if not across and "stream" not in plan and (counts := plan.get("count")):
        usual = "count" in draft.named or headers.usual([table.headers[counts[0]]], "count")
        own_name = pinned.across == "stream" if pinned else not usual
        across = "stream" if len(counts) > 1 or own_name else None
    roles = tuple((role, tuple(at)) for role, at in plan.items() if at)
    rounded = table.private and draft.atlas is None and "location" in draft.by_values
    return TableLayout(roles, across, draft.kept, draft.parts, rounded)


def find_separator(draft: Draft, rows: Rows) -> str | None:
    if rows.stream is None or not rows.stream.headers:
        return None
    column, mark = rows.stream, _separator(rows.stream)
    if mark and (rows.count is None or rows.count.codes.ndim == 1):
        draft.log.choose("Several streams", f"between {mark!r}", "cells list them so")
        return mark
    lists = [
        [part.strip(" []{}'\"") for part in re.split("[/+&,]", text)] for text in column.levels
    ]
    alone = {parts[0] for parts in lists if len(parts) == 1}
    if mark or any(len(parts) > 1 and alone >= set(parts) for parts in lists):  # as 'Flu + RSV'
        template = (
            "Some cells of {column!r} seem to list several streams, and each list was taken as one "
            "stream. To split them, write only semicolons between the names, in a table with a "
            "column of dates."
        )
        draft.warn("unsplit", template, column=column.header)
    return None


def _separator(column: Column) -> str | None:
    """The mark between streams in one cell: it ends cells, or joins names that stand alone."""
    if not column.matching("[;|,]").any():
        return None
    for mark in ";|,":
        lists = [[part.strip() for part in label.split(mark)] for label in column.levels]
        alone = {parts[0] for parts in lists if len(parts) == 1}
        several = [parts for parts in lists if len(parts) > 1]
        fenced = mark != "," and 2 * sum("" in (each[0], each[-1]) for each in several) > len(
            several
        )
        seen = [part for parts in several for part in parts]
        known = sum(
            all(part in alone or (mark != "," and seen.count(part) > 1) for part in parts)
            for parts in several[:300]
        )
        tight = (
            mark != ","
            and alone & set(seen)
            and not any(re.search(f"[{mark}] ", label) for label in column.levels)
        )
        if several and (fenced or tight or 2 * known > len(several[:300])):
            return mark
    return None
