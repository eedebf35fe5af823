"""Which columns hold the counts, and what their cells mean."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from foci.io.apply.rows import load_rows
from foci.io.cells.numbers import MISSING, SUPPRESSED, WITHHELD, CountForm, any_used, numbers_in
from foci.io.infer.date_forms import read_times
from foci.io.infer.draft import PERSONAL, Draft
from foci.io.infer.series import ASK, SAYS_NEW, SAYS_PER, SAYS_RUNNING, Finding, Panel
from foci.io.infer.where import find_kept
from foci.io.questions import Answer, Question
from foci.io.schema import InferenceLog, TableLayout
from foci.io.tables import headers
from foci.io.tables.headers import PLACE_ROLES, VISIT_ROLES
from foci.io.tables.table import Column, joined
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.text import listing, plural

OF_CASES = re.compile(r"case|investigation|essence|notific|episode|fall|caso|\bcas\b|aktenzeichen")

RATE = re.compile(
    r"\b(rates?|percent\w*|pct|perc|proportion|incidence|inzidenz|ratio|avg|average|mean|per)\b"
)
_CODE = re.compile(
    r"\b(code ?\d*|fips|snomed|ags|gss|nuts\d?|postcode|population|pop|einwohner"
    r"|bevoe?lkerung|poblacion|populacao)$"
    r"|^(codice|codigo|cod) |^(object ?id|(ogc )?fid|quarter|qtr|trimestre|quartal|season|saison)$"
)


def measures(draft: Draft, blank: bool = False) -> list[int]:
    """The free columns of numbers that say nothing about a place or a person."""
    described = {at for role in PLACE_ROLES for at in headers.usual(draft.table.headers, role)}
    return [
        at
        for at in draft.spare()
        if at not in described
        and not draft.is_about_people(at)
        and not _CODE.search(draft.words(at))
        and draft.is_numeric(at, blank)
    ]


def has_visits(draft: Draft) -> bool:
    return bool(headers.recognised(draft.table.headers, VISIT_ROLES, draft.named)) or has_ids(draft)


def has_ids(draft: Draft) -> bool:
    return bool(headers.recognised(draft.table.headers, ["visit"], draft.named)) or any(
        len(set(cells := draft.table.sample[at])) > len(cells) / 2
        and OF_CASES.search(draft.words(at))
        for at in draft.likely("visit")
    )


def has_people(draft: Draft) -> bool:
    return any(PERSONAL.search(draft.words(at)) for at in draft.spare())


_CASES = re.compile(
    r"case|f(a|ae)ll|cas[oi]|\bcas\b|posit|confirm|count(?![yr])|detect|^ili|notif|meld"
)
NOT_CASES = re.compile(
    r"\b(active|recovered|currently|prevalen\w+|occupied|beds|previous\w*|change|providers|sites"
    r"|workers|(?<!gram )neg(ati[fv]\w*)?)\b"
)


def counting(names: Sequence[str], **options: Any) -> Answer:
    label = f"The cases are in {listing(map(repr, names), 8)}"
    return Answer(label, {"columns": {"count": list(names)}, **options})


def _panel(draft: Draft, at: int) -> Panel | None:
    """None while the dates or the places are in doubt."""
    if draft.log.questions:
        return None
    keys = [(role, tuple(draft.plan.get(role, ()))) for role in ("date", "location", "stream")]
    layout = TableLayout((*(each for each in keys if each[1]), ("count", (at,))))
    try:
        find_kept(draft, load_rows(draft.table, layout))
        rows = load_rows(draft.table, replace(layout, where=draft.kept))
        times = read_times(rows.date, draft.options.dates)
    except InputError:
        return None
    return Panel(rows, times, draft.options.decimal) if times.valid.any() else None


def is_rate(draft: Draft, at: int) -> bool:
    """By its fractions: many of them, or any under a header such as 'per 100,000'."""
    column = draft.table.column(at)
    numbers = numbers_in(column, "count", draft.options.decimal)
    fractions = column.uses[np.floor(numbers) < numbers].sum()
    said = draft.words(at)
    named = "%" in column.header or SAYS_PER.search(said) or (fractions and RATE.search(said))
    return bool(named or fractions > max(2, column.uses[numbers != 0].sum() / 5))


def is_fixed(draft: Draft, at: int, least: int = 0) -> bool:
    """Whether the column has one number, of at least `least`, for each place or each stream."""
    column = draft.table.column(at)
    keys = [draft.place, *map(draft.table.column, draft.plan.get("stream", ()))]
    if not np.fmin.reduce(numbers_in(column, "count", draft.options.decimal)) >= least:
        return False
    sizes = ((len(key.distinct().values), len(joined([key, column], "\n").values)) for key in keys)
    return any(both <= size <= len(column.codes) / 3 for size, both in sizes)


def countable(draft: Draft, positions: Sequence[int]) -> list[int]:
    """Without rates, codes, and text whose first cells were blank."""

    def is_text(column: Column) -> bool:
        numbers = numbers_in(column, "count", draft.options.decimal)
        return bool(np.isnan(numbers).all() and not column.matching(f"{MISSING}|{WITHHELD}").all())

    return [
        at
        for at, column in draft.table.load(positions).items()
        if not (is_rate(draft, at) or is_fixed(draft, at, 1000) or is_text(column))
    ]


class Candidates:
    """Columns that could hold the counts, as the test of new cases finds them.

    sources: for each column of running totals, the column of new cases that adds up to it.
    left: those that could still be the counts, the likeliest first.
    """

    def __init__(self, draft: Draft, positions: Sequence[int], panel: Panel | None = None):
        self._draft, names = draft, draft.table.headers
        columns = draft.table.load(countable(draft, positions)[:_MOST_COMPARED])
        panel = panel or (_panel(draft, positions[0]) if columns else None)
        self.findings = dict.fromkeys(positions, Finding("unknown"))
        self.sources: dict[int, int] = {}
        if panel:
            self.findings |= {at: panel.judge(column, names[at]) for at, column in columns.items()}
            totals = [at for at in columns if self.findings[at].kind in ("running", "unknown")]
            self.sources = {
                total: at
                for total, at in product(totals, columns)
                if at != total and panel.adds_up(columns[at], columns[total])
            }
        unwanted = self.sources.values() if draft.options.cumulative else self.sources
        absurd = (Finding("rate", ASK), Finding("rolling", ASK))
        left = (at for at in columns if at not in unwanted and self.findings[at] not in absurd)
        self._ranks = {at: self._rank(at) for at in left}
        self.left = sorted(self._ranks, key=self._ranks.__getitem__)

    def _rank(self, at: int) -> tuple[bool, ...]:
        draft, header = self._draft, self._draft.table.headers[at]
        said, running = draft.words(at), self.findings[at].kind == "running"
        return (
            bool(NOT_CASES.search(said) or RATE.search(said) or is_fixed(draft, at)),
            headers.is_likely(header, "denominator") or said.endswith(" out"),
            self.findings[at].kind == "rolling",
            not _CASES.search(said) and not headers.usual([header], "count"),
            (running or bool(SAYS_RUNNING.search(said))) != draft.options.cumulative,
            not SAYS_NEW.search(said),
            not (headers.usual([header], "count") or headers.is_likely(header, "count")),
        )

    def answers(self, together: bool = False) -> list[Answer]:
        """An answer for each column. `together`: before those, one for all that are likeliest."""
        best = [at for at in self.left if self._ranks[at] == self._ranks[self.left[0]]]
        groups = [best] * (together and len(best) > 1) + [[at] for at in self.left]
        running = {at for at, each in self.findings.items() if each.kind == "running"}
        return [
            counting(
                [self._draft.table.headers[at] for at in group],
                **({"cumulative": True} if group[0] in running else {}),
            )
            for group in groups
        ]

    def question(self, cause: str, *others: Answer, together: bool = False) -> Question:
        names = self._draft.names(self.left or self.findings, "or")
        own = self.answers(together)
        text = f"{self._draft.table.name}: {cause} could be {names}."
        return Question(text, *own[:1], *others, *own[1:], shown=1 + len(others))


def numbers_by_row(draft: Draft, at: int) -> Floats:
    column = draft.table.column(at)
    return numbers_in(column, "count", draft.options.decimal)[column.codes]


def note_unused(draft: Draft, unused: list[int]) -> None:
    table, counts = draft.table, draft.plan["count"]
    plain = "stream" in draft.plan or headers.plain_name(table.headers[counts[0]]) == "count"
    if not unused or plain:
        return
    template = (
        "{file}: the numbers under {columns} were not used. If they are streams, name each column "
        "of counts with --column count=NAME. A total of visits or tests goes in --denominator."
    )
    draft.warn("unused-numbers", template, columns=draft.names(unused))


_NUMERATOR = re.compile(r"\b(numerator|positi[vf]\w*|pos|detections?)\b")
_TESTED = re.compile(r"(.+) (tests|tested|specimens|samples)")
_ILLNESS = re.compile(r"\b(ili|cli|s?ari|flu|influenza\w*|covid\w*|rsv|gi|gastro\w*|respiratory)\b")


def find_share(draft: Draft, found: list[int]) -> bool:
    """Take a count and the total of visits or tests that always exceeds it, if there are such."""
    table, numeric = draft.table, [at for at in draft.spare() if draft.is_numeric(at)]
    if "denominator" in draft.named or len(numeric) < 2 or has_visits(draft) or has_people(draft):
        return False
    parts = measures(draft)
    totals = [
        at
        for at in numeric
        if headers.is_likely(table.headers[at], "denominator")
        or any(_counts_tests_for(draft, at, other) for other in parts if other != at)
        or (found == [at] and any(_narrows(draft, other, at) for other in parts if other != at))
    ]
    named = [at for at in found if at not in totals]
    if not totals or (named and len(named) == len(found)):
        return False  # a count with a usual name stands by itself
    parts = named or countable(draft, [at for at in parts if at not in totals])
    parts = [at for at in parts if not headers.is_total(table.headers[at])]
    excess = {at: _excess(draft, at, totals[0]) for at in parts}
    if not (parts := [at for at in parts if excess[at] <= 0.05 or named]):
        return False
    if len(numerators := [at for at in parts if _NUMERATOR.search(draft.words(at))]) == 1:
        parts = numerators
    total = table.headers[totals[0]]
    steady = is_fixed(draft, parts[0]) and not is_fixed(draft, totals[0])  # such as beds
    if not named and (len(parts) > 1 or len(totals) > 1 or steady):
        share = Answer("Their share is to be scanned", {"denominator": total})
        cause = f"{draft.names(totals)} may count all visits or tests, and the cases"
        raise Candidates(draft, parts).question(cause, share, together=True)
    draft.take("count", parts, f"{total!r} is larger, and is a total of visits or tests")
    if (
        len(parts) == 1
        and not excess[parts[0]]
        and not draft.options.cumulative
        and not draft.options.denominator
    ):
        draft.take(
            "denominator", totals[:1], "it has the name of a total, and is never below the count"
        )
        template = (
            "{total!r} was taken as the denominator of {count}, so the scan looks for a rise in "
            'the share. Confirm it with --denominator "{total}", or leave it out with '
            "--column denominator=."
        )
        draft.warn("denominator-taken", template, total=total, count=draft.names(parts))
    note_unused(draft, measures(draft))
    return True


def _counts_tests_for(draft: Draft, at: int, other: int) -> bool:
    """'Flu tests' does for 'Flu cases' and for 'positive'."""
    tested, words = _TESTED.fullmatch(draft.words(at)), draft.words(other)
    if not tested or _NUMERATOR.search(tested[1]) or _TESTED.fullmatch(words):
        return False
    return f" {tested[1]} " in f" {words} " or bool(_NUMERATOR.fullmatch(words))


def _narrows(draft: Draft, at: int, total: int) -> bool:
    """'ILI visits' narrows 'visits', and 'positive' narrows 'n'."""
    whole, words = draft.words(total), draft.words(at)
    everyone = re.fullmatch(r"(number of|num|total) (patients|encounters)|total count", whole)
    if (whole in ("visits", "patients", "encounters", "calls") and whole in words.split()) or (
        everyone and _ILLNESS.search(words)
    ):
        return not re.search(r"\b(total|all|cum\w*|expected)\b", words) and not RATE.search(words)
    return whole in ("n", "visits", "patients") and bool(_NUMERATOR.search(words))


def _excess(draft: Draft, at: int, total: int) -> float:
    """The share of rows in which a column is above another; 1 if they are the same."""
    part, whole = numbers_by_row(draft, at), numbers_by_row(draft, total)
    return float((part > whole).mean()) if (part < whole).any() else 1.0


_FILLER = re.compile(r"-?([789])\1+")
_LEAST_SHOWN = range(3, 22)  # the thresholds of suppression that agencies use
_EVIDENCE = 10  # suppressed counts, before their range is inferred from those that are shown

_OUTCOMES = re.compile(r"(new)?(cases|deaths|hospitali[sz]ations|admissions|tests|recovered)")
_RECORD = re.compile(r"\b(dob|birth\w*|ssn|mrn|phone|account|(patient|person|record) ?id)\b")
_MOST_COMPARED = 40  # columns of counts that are compared with each other


def find_counts(draft: Draft) -> None:
    """One column of counts, one for each stream, or none in a line list."""
    table, found, spare = draft.table, draft.candidates("count"), draft.spare()
    if not (found or has_visits(draft) or has_people(draft)):
        draft.look_below([at for at in spare if not any(table.sample[at])])
    outcomes = [at for at in spare if _OUTCOMES.fullmatch(headers.plain_name(table.headers[at]))]
    if "count" not in draft.named:
        if "stream" not in draft.plan and len(outcomes) > 1:
            found = outcomes if set(found) <= set(outcomes) else sorted({*found, *outcomes})
        if {"numerator", "denominator"} <= set(map(draft.words, spare)):
            found = [at for at in found if draft.words(at) != "value"]  # that is their ratio
        if not draft.options.syndromes and find_share(draft, found):
            return
        found = [at for at in found if at in spare or len(found) == 1]
    if len(found) > 1 and "count" in draft.named and "stream" in draft.plan:
        raise draft.rivals("count", found)
    if (
        len(found) > 1
        and "count" not in draft.named
        and ("stream" in draft.plan or found != outcomes)
    ):
        rivals = Candidates(draft, found)
        if len(rivals.left) != 1:
            raise rivals.question("the count column")
        draft.take("count", rivals.left, "no other with such a name holds new cases")
        return
    if draft.options.syndromes or "count" in draft.named:
        draft.take("count", found)
    elif found:
        draft.take("count", found)
        note_unused(draft, measures(draft))
    else:
        _find_unnamed(draft)


def _find_unnamed(draft: Draft) -> None:
    """Columns of numbers under other names are streams. None is passed over in silence."""
    numeric = measures(draft)
    if not numeric or has_ids(draft):
        return
    about_people = any(map(draft.is_about_people, draft.spare()))
    likely = [at for at in numeric if _is_named_as_count(draft, at)]
    if likely == numeric[:1] == numeric and (
        "stream" in draft.plan or about_people or has_visits(draft)
    ):
        draft.take("count", likely, "it is named as a count, and no other holds numbers")
        return
    keys = [at for role in ("date", "location", "stream") for at in draft.plan.get(role, ())]
    if (has_people(draft) or has_visits(draft)) and any(
        _CASES.search(draft.words(at)) for at in numeric
    ):
        cells = joined(list(draft.table.load(keys).values()), "\n")
        if len(cells.values) == len(cells.codes) >= 20:  # one row for each, as in a table
            raise undecided(draft, numeric)
    if has_visits(draft) and not likely and (about_people or draft.candidates("complaint")):
        return
    if has_people(draft) or has_visits(draft):
        _note_line_list(draft, numeric)
        return
    if "stream" in draft.plan or about_people:
        raise undecided(draft, numeric)
    every = measures(draft, blank=True)
    counts = countable(draft, every)
    if not set(counts) & set(numeric):
        counts = every  # reading them will say what is wrong
    beside = any(is_rate(draft, at) for at in every if at not in counts)
    if len(counts) > 1 and beside:
        rivals = Candidates(draft, counts)
        if len(rivals.left) != 1:
            raise rivals.question("there are rates beside the counts, which", together=True)
        counts = rivals.left
    draft.take(
        "count", counts, "they hold whole numbers" if counts[1:] else "it holds whole numbers"
    )
    note_unused(draft, [at for at in numeric if at not in counts])


def _is_named_as_count(draft: Draft, at: int) -> bool:
    """Not in people's records; and there, or beside a diagnosis, 'Total' may be a bill."""
    if any(_RECORD.search(draft.words(each)) for each in draft.spare()):
        return False
    if draft.words(at) == "total":
        return not (has_people(draft) or has_visits(draft))
    return headers.is_likely(draft.table.headers[at], "count")


def _note_line_list(draft: Draft, numeric: list[int]) -> None:
    template = (
        "Each row of {file} was taken as one case, though it has numbers in {columns}. Confirm "
        "that with --line-list, or name the counts with --column count=NAME."
    )
    draft.warn("line-list", template, columns=plural(len(numeric), "other column"))


def undecided(draft: Draft, positions: Sequence[int]) -> Question:
    found = Candidates(draft, positions)
    if not found.left and (
        rolling := [at for at in positions if found.findings[at].kind == "rolling"]
    ):
        cause = f"the counts in {draft.names(rolling)} {found.findings[rolling[0]]}"
        return Question(f"In {draft.table.name}, {cause}. Export the new cases of each date.")
    each = Answer("Each row is one case", {"line_list": True})
    return found.question("no column is called count, but the counts", each)


def find_count_form(
    column: Column, blank_is_zero: bool, decimal: str | None, complete: bool, log: InferenceLog
) -> CountForm:
    """`complete`: every date and place has a row, so that a zero would have to be written."""
    numbers = numbers_in(column, "count", decimal)
    markers = _markers(column, numbers)
    if markers:
        text = listing(markers)
        log.choose("Suppressed", text, "no count or correction would repeat this number")
        template = (
            "In {file}, {markers} stands for a suppressed count, and is not a number of cases."
        )
        log.warn("marker", template, file=column.table.name, markers=text)
    _note_codes(column, numbers, markers, log)
    hidden = np.isin(numbers, markers) | column.matching(SUPPRESSED)
    below = column.matching(r"^(<|\x{2264}|less than)")
    if not any_used(column, hidden | below):
        return CountForm(blank_is_zero, markers)
    shown = np.unique(numbers[(column.uses > 0) & (numbers >= 0) & ~hidden])
    zeros = blank_is_zero or 0 in shown or column.uses[hidden | below].sum() < 2 * _EVIDENCE
    least, most = int(zeros or not complete), None
    smallest = int(shown[shown > 0].min(initial=_LEAST_SHOWN.stop))
    common = column.uses[numbers == smallest].sum() >= 3
    if column.uses[hidden].sum() >= _EVIDENCE and smallest in _LEAST_SHOWN and common:
        most = smallest - 1
        log.choose("Suppressed range", f"{least} to {most}", "no such count is ever shown")
    return CountForm(blank_is_zero, markers, least, most)


def _markers(column: Column, numbers: Floats) -> tuple[int, ...]:
    """-999999 and its like; or one negative number that fills the gap below the least count."""
    odd = np.isfinite(numbers) & ((numbers < 0) | (numbers >= 999))
    if not odd.any():
        return ()
    used = np.isfinite(numbers) & (column.uses > 0)
    present = np.unique(numbers[used]).astype(np.int64)
    filler = [n for n in present[abs(present) >= 999].tolist() if _FILLER.fullmatch(str(n))]
    rest = present[~np.isin(present, filler)]
    largest, lowest = int(rest.max(initial=0)), int(rest.min(initial=0))
    markers = [
        n
        for n in filler
        if n < 5 * lowest or (n > 20 * largest > 0 and column.uses[numbers == n].sum() >= 3)
    ]
    negatives = [n for n in present[present < 0].tolist() if n not in markers]
    if len(negatives) == 1:
        times, positive = column.uses[numbers == negatives[0]].sum(), present[present > 0]
        gap = times >= _EVIDENCE and positive.min(initial=2**62) in _LEAST_SHOWN
        if gap or (negatives[0] in (-9, -99, -999) and (times >= 3 or -negatives[0] > 5 * largest)):
            markers += negatives
    return tuple(sorted(markers))


def _note_codes(
    column: Column, numbers: Floats, markers: tuple[int, ...], log: InferenceLog
) -> None:
    """99 may be a code too. It may as well be a count, so it stays one."""
    for code in (77, 88, 99, 777, 888):
        if (own := numbers == code).any():
            others = ~own & ~np.isin(numbers, markers) & (column.uses > 0)
            largest = np.fmax.reduce(numbers[others], initial=0)
            if column.uses[own].sum() >= _EVIDENCE and 0 < 3 * largest < code:
                template = (
                    "In {file}, the count {code} comes often, and is far above all others. If it "
                    "is a code for a count that is not known, make those cells blank."
                )
                log.warn("code-suspected", template, file=column.table.name, code=code)
