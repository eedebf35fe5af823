"""Simulated outbreaks, evaluations, and what `foci learn` found, on the terminal."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from foci.data.counts import Counts
from foci.report import words
from foci.report.terminal.console import console, facts, plain, table
from foci.study.comparison import CONTROL, IN_PLACE, Study
from foci.study.learning import Lesson
from foci.study.outbreaks import Outbreaks
from foci.support.text import listing, plural

_MOST_ROWS = 25
_SHARES = {
    "overlap": ">Overlap",
    "precision": ">Precision",
    "recall": ">Recall",
    "stream_overlap": ">Streams",
    "type_probability": ">Type",
}


def outbreak_table(outbreaks: Outbreaks) -> pd.DataFrame:
    """One row for each outbreak."""
    rows = [
        {
            "id": number,
            "type": outbreak.type,
            "start": outbreak.start,
            "end": outbreak.end,
            "cases": int(outbreak.cases.sum()),
            "severity": outbreak.severity,
            "streams": list(outbreak.streams),
            "locations": list(outbreak.locations),
        }
        for number, outbreak in enumerate(outbreaks, start=1)
    ]
    return pd.DataFrame(rows)


def print_outbreaks(outbreaks: Outbreaks, data: Counts) -> None:
    terminal, frame = console(), outbreak_table(outbreaks)
    title = f"{plural(len(frame), 'simulated outbreak')}, {plural(frame['cases'].sum(), 'case')}"
    terminal.print(plain(title, "bold"), end="\n\n")
    rows = (
        (row.id, row.type, row.start, row.end, f"{row.cases:,}", listing(row.locations, 4))
        for row in frame.head(_MOST_ROWS).itertuples()
    )
    terminal.print(table([">Id", "Type", ">Start", ">End", ">Cases", "Locations"], rows))
    notes = [f"The first {_MOST_ROWS} are shown."] if len(frame) > _MOST_ROWS else []
    notes += [
        f"{words.accounting(data.account)}.",
        "To see one, scan the new counts --on its end.",
    ]
    terminal.print()
    terminal.print(plain(" ".join(notes), "dim"))


def _ranked_by(study: Study) -> tuple[str, str]:
    """The measures that rank the methods: those in the right place, if places were measured."""
    kind = IN_PLACE if study.located else ""
    return f"days{kind}", f"detected{kind}"


def headline(study: Study) -> str:
    """Which method is soonest, and whether chance could account for its lead."""
    unit, where = study.data.periods.unit, " in the right place" if study.located else ""
    days, detected = (study.summary[name] for name in _ranked_by(study))
    if max(outbreak.duration for outbreak in study.outbreaks) == 1:
        best, share = detected.idxmax(), detected.max()
        return f"{best} detects the most outbreaks{where}, {share:.0%}; each lasts one {unit}."
    best, second = days.sort_values(kind="stable").index[:2]
    if best == CONTROL:
        return "No method detects these outbreaks sooner than a random score."
    lead = _lead(study, best, second)
    opening = f"{best} detects soonest{where}, in {days[best]:.1f} {unit}s on average"
    if lead["wide_low"] > 0:
        return f"{opening}: {lead['difference']:.1f} before {second}."
    return f"{opening}, but its lead of {lead['difference']:.2f} over {second} may be chance."


def _lead(study: Study, best: str, other: str) -> Any:
    pairs = study.differences.set_index(["method", "other", "measure"])
    return pairs.loc[(other, best, _ranked_by(study)[0])]


def print_study(study: Study) -> None:
    terminal, units = console(), f"{study.data.periods.unit.capitalize()}s"
    days, detected = _ranked_by(study)
    summary = study.summary.sort_values([days, detected], ascending=[True, False])
    terminal.print(plain(headline(study), "bold"), end="\n\n")
    kinds = {IN_PLACE: "the right place"} if study.located else {}
    kinds[""] = "any alarm"
    headings = [text for to in kinds.values() for text in (f">{units} to {to}", ">Detected")]
    rows = ((name, *_timeliness(row, kinds)) for name, row in summary.iterrows())
    terminal.print(table(["Method", *headings], rows))
    best = summary.index[0]
    headings = ["Method", f">{units} after {best}", ">With luck in thresholds"]
    terminal.print(table(headings, _lags(study, best, summary.index[1:])), new_line_start=True)
    shares = {name: title for name, title in _SHARES.items() if summary[name].notna().any()}
    rows = (
        (name, f"{row['auc']:.2f}", *(_percent(row[share]) for share in shares))
        for name, row in summary.iterrows()
    )
    terminal.print(table(["At the midpoint", ">AUC", *shares.values()], rows), new_line_start=True)
    by_type = study.by_type[days].unstack("type", sort=False).loc[summary.index]
    if by_type.shape[1] > 1:
        rows = ((name, *(f"{mean:.1f}" for mean in row)) for name, row in by_type.iterrows())
        headings = [f"{units} by type", *(f">{name}" for name in by_type)]
        terminal.print(table(headings, rows), new_line_start=True)
    terminal.print()
    terminal.print(plain(" ".join(_notes(study)), "dim"))


def _timeliness(row: Any, kinds: Iterable[str]) -> Iterator[str]:
    for kind in kinds:
        yield _range(*(row[f"days{kind}{end}"] for end in ("", "_low", "_high")))
        yield _percent(row[f"detected{kind}"])


def _lags(study: Study, best: str, others: Any) -> Iterator[tuple[str, str, str]]:
    for other in others:
        lag = _lead(study, best, other)
        wide = f"{lag['wide_low']:.1f} to {lag['wide_high']:.1f}"
        yield other, _range(lag["difference"], lag["low"], lag["high"]), wide


def _notes(study: Study) -> list[str]:
    outbreaks, unit = study.outbreaks, study.data.periods.unit
    duration = max(outbreak.duration for outbreak in outbreaks)
    cases = np.median([outbreak.cases.sum() for outbreak in outbreaks])
    places = np.median([len(outbreak.locations) for outbreak in outbreaks])
    misses = f"A miss counts as {plural(duration, unit)}."
    if study.located:
        misses = (
            "An alarm is in the right place if its first cluster holds an affected location, and "
            f"not most of the map. A miss counts as {plural(duration + 1, unit)} there, and as "
            f"{duration} for any alarm."
        )
    return [
        f"{plural(len(outbreaks), 'simulated outbreak')} of {plural(duration, unit)}, typically "
        f"{plural(cases, 'case')} in {plural(places, 'location')}.",
        f"Thresholds allow one false alarm in {plural(study.false_alarm_every, unit)}, and come "
        f"from {plural(len(study.background), unit)} of your data.",
        misses,
        "Ranges are 95% intervals.",
        f"{words.accounting(study.data.account)}.",
    ]


def _range(value: float, low: float, high: float) -> str:
    return f"{value:.1f}" if np.isnan(low) else f"{value:.1f} ({low:.1f} to {high:.1f})"


def _percent(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.0%}"


def print_lesson(lesson: Lesson) -> None:
    terminal, events = console(), lesson.method.settings()["events"]
    for name, count in lesson.types.items():
        event = events[name]
        impacts = listing((f"{stream} x{x:.2f}" for stream, x in event["impacts"].items()), 12)
        lines = [("Impact", impacts + (", growing" if event["growth"] == "linear" else ""))]
        if "sparsity" in event:
            lines.append(
                ("Sparsity", f"mean {_mean(event['sparsity']):.2f}; {_top(event['sparsity'])}")
            )
        if "sizes" in event:
            lines.append(
                ("Size", f"mean {_mean(event['sizes']):.1f} locations in the neighbourhood")
            )
        if "centres" in event:
            weights = event["centres"].values()
            even = max(weights) < 1.5 * min(weights)
            lines.append(("Centre", "anywhere" if even else _top(event["centres"])))
        terminal.print(plain(f"{name}, from {plural(count, 'outbreak')}", "bold"))
        terminal.print(facts(lines))
        terminal.print()


def _mean(distribution: Mapping[Any, float]) -> float:
    return sum(float(value) * weight for value, weight in distribution.items())


def _top(distribution: Mapping[Any, float]) -> str:
    ranked = sorted(distribution.items(), key=lambda pair: -pair[1])[:3]
    return "most often " + listing(f"{value} ({weight:.0%})" for value, weight in ranked)
