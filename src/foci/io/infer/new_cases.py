"""Whether the counts are new cases, each counted once; and what to ask if they may not be."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from statistics import median

import numpy as np

from foci.io.apply.rows import Rows
from foci.io.cells.dates import Times
from foci.io.infer.count_columns import NOT_CASES, Candidates, counting, measures
from foci.io.infer.date_forms import days_in, says_ending, says_starting
from foci.io.infer.draft import Draft
from foci.io.infer.key_columns import holds_dates
from foci.io.infer.series import ASK, SURE, Panel, is_irregular, steps_of
from foci.io.questions import Answer
from foci.io.tables import headers
from foci.io.tables.table import Column
from foci.support.arrays import Flags, Floats
from foci.support.errors import InputError
from foci.support.text import listing

_MOST_LEVELS = 40  # of one column, that are judged one by one
_RUNNING = Answer("They are running totals", {"cumulative": True})
_TESTING = re.compile(
    r"\b(spec|specimens?|samples?|swabs?|test(s|ed)?|processed|received|analy[sz]ed|examined"
    r"|proben|muestras|amostras|campioni)\b"
)


def _levels(panel: Panel, axis: Column) -> dict[str, Flags]:
    """For the most frequent values of a stream or a class, which of the entries have each."""
    codes = panel.codes(axis)
    uses = np.bincount(codes)
    order = np.sort(np.argsort(-uses, kind="stable")[:_MOST_LEVELS])
    return {axis.labels[at]: codes == at for at in order if uses[at] and axis.labels[at]}


def _without(axis: Column, unwanted: Sequence[str], totals: Sequence[str] = ()) -> list[Answer]:
    if axis.headers:
        label = f"The rows of {_names(unwanted)} are not new cases"
        return [Answer(label, {"where": {f"{axis.header}!=": list(unwanted)}})]
    rest = [name for name in axis.labels if name not in (*unwanted, *totals)]
    return [counting(rest)] if rest and set(rest) <= set(axis.table.headers) else []


def _likeliest(draft: Draft, unwanted: Sequence[str], panel: Panel | None = None) -> list[Answer]:
    """Where some columns are no new cases, the others are not all streams either."""
    rest = [at for at in draft.plan["count"] if draft.table.headers[at] not in unwanted]
    return Candidates(draft, rest, panel).answers(together=True)[:2]


def _names(labels: Sequence[str]) -> str:
    return listing(map(repr, labels), 8)


def check_series(
    draft: Draft, rows: Rows, times: Times, classes: Sequence[Column]
) -> Answer | None:
    """Ask, or warn. If the counts show for certain how to read them, that answer is returned."""
    count, options = rows.count, draft.options
    if count is None or options.revised or options.new_cases:
        return None
    panel = Panel(rows, times, options.decimal)
    columns = len(count.headers) == 1 or (rows.date.headers and rows.location.headers)
    free = columns and "count" not in draft.named and not options.cumulative
    header = count.header if len(count.headers) == 1 else ""
    whole = panel.judge(count, header)
    for axis in filter(None, [rows.stream, *classes]):
        found = {
            label: panel.judge(count, label, only)
            for label, only in _levels(panel, axis).items()
            if label != options.denominator
            and (axis is not rows.stream or label in (options.streams or [label]))
        }
        bad = [label for label, each in found.items() if each.strength]
        bad = [
            label for label in bad if not (options.cumulative and found[label].kind == "running")
        ]
        if not bad or len(found) < 2:
            continue
        worst = max((found[label] for label in bad), key=lambda each: each.strength)
        if worst.kind == whole.kind and not any(each.kind == "new" for each in found.values()):
            continue
        if free and not axis.headers and (answer := _new_beside(draft, panel)):
            return answer
        own = [label for label in bad if found[label].kind == worst.kind]
        text = f"the counts of {_names(own)} {worst}."
        answers = (
            _likeliest(draft, bad, panel) if free and not axis.headers else _without(axis, bad)
        )
        ask = worst.strength >= ASK or (worst.kind == "rolling" and "count" in draft.by_values)
        draft.doubt(f"{worst.kind}-streams", text, *answers, ask=ask and not options.pinned)
        return None
    if not whole.strength or (whole.kind == "running" and options.cumulative):
        return None
    answers = [_RUNNING] if whole.kind == "running" else []
    if free:
        if whole.kind == "running" and (answer := _new_beside(draft, panel)):
            return answer
        answers += Candidates(draft, measures(draft), panel).answers()[:2]
    split = any(any(draft.named.get(role, ())) for role in ("report", "source", "denominator"))
    if whole.strength == SURE and not (options.pinned or split):
        return _RUNNING
    if whole.kind != "rate" or answers:  # else, reading the numbers will name the cell
        text = f"the counts{f' in {header!r}' * bool(header)} {whole}."
        text += "" if answers else " Export the new cases of each date."
        ask = whole.strength >= ASK and not options.pinned
        draft.doubt(f"{whole.kind}-totals", text, *answers, ask=ask)
    return None


def _new_beside(draft: Draft, panel: Panel) -> Answer | None:
    """The columns of new cases, if each column of running totals has one."""
    found = Candidates(draft, [*draft.plan["count"], *measures(draft)], panel)
    own = dict.fromkeys(found.sources.get(at, at) for at in draft.plan["count"])
    if [*own] == draft.plan["count"] or any(found.findings[at].strength for at in own):
        return None
    return counting([draft.table.headers[at] for at in own])


def check_lengths(draft: Draft, rows: Rows, times: Times) -> None:
    """Rows from the start of the year may stand among those of single weeks."""
    table, own = draft.table, "".join(rows.date.headers)
    bounds = says_starting if says_ending(own) else says_ending
    others = [at for at in rows.unused if bounds(table.headers[at]) and holds_dates(draft, at)]
    if rows.count is None or not own or not others or draft.options.cumulative:
        return
    try:
        ends = days_in(table.column(others[0]), draft.options.dates)[table.column(others[0]).codes]
    except InputError:
        return
    days = 1 + np.abs(ends - np.where(times.valid, times.points, np.nan)[times.column.codes])
    if not (known := np.isfinite(days)).any():
        return
    usual = np.bincount(days[known].astype(np.int64)).argmax()
    gaps = np.diff(np.unique(times.points[times.valid])).tolist()
    long = days > 1.5 * max(int(usual), median(gaps or [0]))
    if long.sum() < max(3, known.sum() / 50):
        return
    answers = []
    for column in map(Column.distinct, table.load(range(len(table.headers))[:30]).values()):
        mixed = np.isin(column.codes, column.codes[long])
        if len(column.values) <= 10 and 2 * (known & ~mixed).sum() > (known & ~long).sum():
            answers += _without(column, [column.labels[at] for at in np.unique(column.codes[long])])
    text = (
        f"{own!r} and {draft.names(others[:1])} give periods of unequal length, "
        f"so the longer ones may hold the cases of others. Keep the rows of {usual} days."
    )
    draft.doubt("unequal-periods", text, *answers, ask=not draft.options.pinned)


def check_parts(
    draft: Draft, rows: Rows, times: Times, axis: Column, totals: Sequence[str]
) -> None:
    """A stream or class that is always above the others may count tests, or hold their cases."""
    options = draft.options
    spoken = options.denominator or options.streams or "denominator" in draft.plan
    if rows.count is None or spoken or (not axis.headers and "count" in draft.named):
        return
    guessed = not axis.headers and "count" in draft.by_values
    tests = [label for label in axis.levels if _is_testing(label)]
    unlikely = [
        label for label in axis.levels if guessed and NOT_CASES.search(headers.words(label))
    ]
    if not (guessed or tests):
        return
    panel = Panel(replace(rows, stream=None), times, options.decimal)
    series = {label: panel.table(rows.count, only) for label, only in _levels(panel, axis).items()}
    if guessed and any(is_irregular(steps_of(each)) for each in series.values()):
        known = {label: np.unique(each[np.isfinite(each)]) for label, each in series.items()}
        unlikely += [label for label, each in known.items() if len(each) == 1 and each[0] >= 10]
    above = [label for label in _above(series) if label not in totals]
    pair = [series[label] for label in above[:2]]  # such as specimens received and processed
    paired = len(pair) > 1 and not (pair[1] > pair[0]).any()
    paired = paired and bool(np.nansum(pair[1]) > 0.8 * np.nansum(pair[0]))
    above = above if paired or set(above) & set(tests) else []
    if guessed and tests and len(tests) < len(series):  # with any column above the largest total
        sizes = {label: np.nansum(each) for label, each in series.items()}
        most = max((sizes.get(label, 0) for label in totals), default=np.inf)
        above = [*dict.fromkeys([*above, *tests, *(key for key in sizes if sizes[key] > most)])]
    if doubted := unlikely + above:
        cause = "not be new cases" if unlikely else "count all visits or tests"
        answers = (
            _likeliest(draft, [*doubted, *totals]) if unlikely else _without(axis, doubted, totals)
        )
        if not unlikely and axis is rows.stream:
            share = Answer(f"The others are shares of {above[0]!r}", {"denominator": above[0]})
            answers.insert(guessed, share)
        ask = len(doubted) < len(series) and (axis is not rows.stream or guessed)
        text = f"{_names(doubted)} may {cause}."
        draft.doubt("not-new-cases", text, *answers, ask=ask and not options.pinned)
        return
    parts = {label: each for label, each in series.items() if guessed and label not in totals}
    cases = np.nansum([*parts.values()])
    unsure = bool(draft.by_values & {"date", "location"})  # two guesses in a reading are too many
    for (larger, high), (smaller, low) in permutations(parts.items(), 2):
        ties = np.count_nonzero((high == low) & (low > 0))
        dwarfs = np.nansum(high) >= 5 / 6 * cases and (np.isfinite(high).sum() >= 20 or unsure)
        if (low < high).any() and not (low > high).any() and (ties >= 20 or dwarfs):
            text = f"{smaller!r} is never above {larger!r}, and may be a part of it."
            text += f" The locations are in {rows.location.header!r}." * unsure
            share = Answer(f"{larger!r} counts all visits or tests", {"denominator": larger})
            ask = unsure and bool(len(parts) == 2 or ties >= 20)
            draft.doubt("nested-streams", text, counting([larger]), share, ask=ask)
            return


def _is_testing(label: str) -> bool:
    said = headers.words(label)
    tests = _TESTING.search(said) and not re.search(r"pos|detect|case", said)
    return bool(tests) or headers.is_likely(label, "denominator")


def _above(series: dict[str, Floats]) -> list[str]:
    """The first few by size, if they are at least twice the next, and above all the rest."""
    sizes = {label: np.nanmean(each) for label, each in series.items() if np.isfinite(each).any()}
    order = sorted(sizes, key=sizes.__getitem__, reverse=True)
    for cut in range(1, min(len(order), 4)):
        lead = series[order[cut - 1]] - np.fmax.reduce([series[label] for label in order[cut:]])
        lead = lead[np.isfinite(lead)]
        if (
            len(lead) >= 10
            and (lead >= 0).mean() > 0.98
            and sizes[order[cut - 1]] > 2 * sizes[order[cut]]
        ):
            return order[:cut]
    return []
