"""Columns that count only if their values bear their headers out: streams, sources and flags."""

import re

import numpy as np

from foci.io.cells.numbers import numbers_in
from foci.io.detection.inquiry import Inquiry
from foci.io.tables import headers
from foci.io.tables.roles import DISEASE
from foci.io.tables.table import joined, variety
from foci.support import limits
from foci.support.notices import Notice, Public

_DISEASE = re.compile(rf"\b({DISEASE}|diagnos\w+|serotype|serovar|species)\b")
_ABOUT_DISEASE = re.compile(r"date|status|severity|underlying|chronic|existing|class|outcome|stage")
_VERDICT = re.compile(r"^(test |lab |pcr |final )?(result\w*|ergebnis)$|case status|classif|clasif")
_NO_CASE = re.compile(
    r"neg(ativ[eoa]?)?|n[eé]gatif|not detected|not a case|discarded|descartado", re.IGNORECASE
)
_MOST_SOURCES = 2_000


def find_stream(case: Inquiry) -> None:
    """By a usual name; or a column such as 'Disease Name', if it has several diseases."""
    case.one("stream")
    if "stream" in case.plan:
        return
    columns = {
        at: case.table.column(at).distinct()
        for at in case.likely("stream")
        if not case.is_numeric(at)
    }
    several = {at: column for at, column in columns.items() if len(column.levels) > 1}
    fitting = [
        at
        for at, column in several.items()
        if len(column.levels) <= min(limits.STREAMS, max(len(column.codes) / 2, 2))
        and column.uses[column.matching("^$")].sum() <= len(column.codes) / 5
    ]
    if len(fitting) > 1:
        both = len(joined([several[at] for at in fitting], "\n").levels)
        if any(len(several[at].levels) < both for at in fitting):
            raise case.rivals("stream", fitting)
        fitting.sort(key=lambda at: "code" in case.words(at))
    case.take("stream", fitting[:1], "it names a disease, and has several")
    pooled = [*several] or ([] if case.candidates("count") else _of_diseases(case))
    if pooled and not fitting:
        template = (
            "All the values of {column!r} were counted together. To scan them apart, add "
            '--column "stream={column}".'
        )
        column = Public(case.table.headers[pooled[0]])
        case.found.notes.append(Notice("pooled", template, column=column))


def _of_diseases(case: Inquiry) -> list[int]:
    """The columns of a few names whose headers have a word such as 'diagnosis' among others."""
    if "stream" in case.named:
        return []
    samples = {at: [cell for cell in case.table.sample[at] if cell] for at in case.free()}
    return [
        at
        for at, cells in samples.items()
        if _DISEASE.search(case.words(at))
        and not _ABOUT_DISEASE.search(case.words(at))
        and 1 < len(set(cells)) <= len(cells) / 4
        and 2 * sum(bool(re.search(r"[^\W\d]{3}", cell)) for cell in cells) > len(cells)
    ]


def find_source(case: Inquiry) -> None:
    fitting = [
        at
        for at in case.likely("source")
        if 1 < len(case.table.column(at).distinct().levels) <= _MOST_SOURCES
        and not _goes_with_place(case, at)
    ]
    fitting.sort(key=lambda at: ("source" in case.words(at), case.is_numeric(at)))
    if not case.options.cumulative:
        case.take("source", fitting[:1], "it names a hospital or laboratory")


def _goes_with_place(case: Inquiry, at: int) -> bool:
    """A facility's name beside its id, where the facilities are the locations."""
    if "location" not in case.plan:
        return False
    place, column = (case.table.column(each).distinct() for each in (case.plan["location"][0], at))
    return len(place.values) == len(column.values) == len(joined([place, column], "\n").values)


def find_flag(case: Inquiry) -> None:
    """As in CDC's weekly tables, where 'Current week, flag' says what a blank count means."""
    if "flag" not in case.named and len(counts := case.plan["count"]) == 1:
        wanted = headers.plain_name(case.table.headers[counts[0]]) + "flag"
        flags = [at for at in case.free() if headers.plain_name(case.table.headers[at]) == wanted]
        case.take("flag", flags[:1], "it is named after the counts")


def note_non_cases(case: Inquiry) -> None:
    """A laboratory's export may have the negative results too."""
    for at in case.free():
        header = case.table.headers[at]
        if (
            _VERDICT.search(case.words(at))
            and not case.is_filtered(header)
            and any(map(_NO_CASE.fullmatch, case.table.sample[at]))
        ):
            template = (
                "Every row was counted, although {column!r} says that some are negative or are not "
                'cases. To keep only the cases, add --where "{column}=VALUE".'
            )
            case.found.notes.append(Notice("non-cases", template, column=Public(header)))
            return


def note_diagnoses(case: Inquiry) -> None:
    """Further columns of codes, such as 'Secondary Diagnosis', are searched only if named."""
    if "diagnosis" in case.named or not any(each.codes for each in case.options.syndromes):
        return
    if unused := [
        at
        for at in case.free()
        if re.search(r"diagnos|\b(dx|icd)", case.words(at))
        and any(re.match(r"[A-Z]\d\d|\d{3}\.\d", cell) for cell in case.table.sample[at])
    ]:
        template = (
            "The codes in {columns} were not searched. To use them, name each column of codes, "
            "the first one too, with --column diagnosis=NAME."
        )
        case.found.notes.append(
            Notice("unused-codes", template, columns=Public(case.names(unused)))
        )


def note_population(case: Inquiry) -> None:
    """A population among the counts is not a term of the model unless it is the denominator."""
    free = case.free()
    people = [at for at in headers.usual(case.table.headers, "population") if at in free]
    if (
        not people
        or "location" not in case.plan
        or "denominator" in case.plan
        or case.options.denominator
    ):
        return
    place, column = (
        case.table.column(at).distinct() for at in (case.plan["location"][0], people[0])
    )
    known = np.flatnonzero(np.isfinite(numbers_in(column, "population", None))[column.codes])
    if (variety(place, known, [column]) > 1).any():
        template = (
            "The column {column!r} changes within a place, and that change was not used. To scan "
            'rates against it, add --denominator "{column}".'
        )
        case.found.notes.append(Notice("unused-population", template, column=Public(column.header)))
