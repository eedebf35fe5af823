"""An `Explanation` in words, tables, a map and files, and its masking."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.explain import Explanation
from foci.alarm.result import json_value
from foci.report import words
from foci.report.masking import LEAST_LIMIT, is_small
from foci.report.overwriting import refuse_foreign
from foci.report.tables import TextTable, csv_bytes
from foci.support import checks
from foci.support.files import PathLike, as_path, write_together
from foci.support.notices import masked_warnings
from foci.support.text import plural

FILES = ("explain.json", "explain.csv", "explain.png")

_OPEN_COLUMNS = ("location", "name", "stream", "alarm")
_OPEN_SETTINGS = ("method", "streams", "false_alarm_every", "threshold", "min_cases")
_BASELINES = {
    "": "This score compares the place with the other cases of its study period",
    "dynamic": "The dynamic null forecasts it from the counts before the window",
    "expected": "It is the expected count in your data",
    "mean": "It is the place's own recent mean, or its usual share of the denominator",
    "population": "It is the place's population, times the region's recent rate",
    "regional": "It is the place's long-run rate, times the recent level and the weekday's factor",
}
_FACTORS = {
    "calendar": "for the weekday and any holiday, in the whole region",
    "cycle": "for this place's own weekdays or seasons",
    "drift": "for how far the place has lately run above or below its share",
    "reported": "for the part of the cases that should have been reported by now",
    "level": "for how busy the whole region proved to be",
}
_NO_NUMBER = {"missing": "no count", "no-baseline": "no baseline", "out-of-reach": "never"}


def masked(explanation: Explanation, mask_below: int | None) -> Explanation:
    """Without the figures of any place that has a small count in the window, or whose cluster has.

    The cases needed would give such a count away, and so would the place's other counts, taken
    from the totals in a report. What is not named here is withheld.
    """
    if mask_below is None:
        return explanation
    context, rows = explanation._context, explanation.streams
    below = max(checks.whole("mask_below", mask_below, least=2), LEAST_LIMIT)
    hidden = np.asarray(is_small(context.counts, below).any(axis=(0, 2)))
    for members in [members for members in context.clusters if hidden[members].any()]:
        hidden[members] = True
    withheld = hidden[context.places.positions(rows["location"], "The explanation")]
    least = explanation.settings["min_cases"]  # the rest of which would be the cluster's cases
    withheld |= rows["cases_needed"].between(1, least - 1).fillna(False).to_numpy(bool)
    rows = rows.astype({"estimated": "boolean"})
    for column in rows.columns.difference(_OPEN_COLUMNS):
        rows[column] = rows[column].mask(withheld, "masked" if column == "reason" else None)
    whole = not withheld.any()
    return replace(
        explanation,
        streams=rows,
        periods=explanation.periods if whole else None,
        parts=explanation.parts if whole else None,
        settings={key: explanation.settings[key] for key in _OPEN_SETTINGS},
        warnings=masked_warnings(explanation.warnings),
        _context=replace(context, counts=context.counts[:0], clusters=()),
        mask_below=mask_below,
    )


def headline(explanation: Explanation) -> str:
    context = explanation._context
    date = words.when(context.periods, -1)
    if explanation.place is None:
        streams = explanation.streams["stream"].unique().tolist()
        of = f" of {streams[0]}" if len(streams) == 1 and streams != ["count"] else ""
        return f"The smallest outbreak{of} that would be noticed on {date}"
    place = context.places.label(context.places.ids.index(explanation.place))
    about = "" if _is_unnamed(explanation) else f" for {explanation.stream}"
    return f"{'Alarm' if explanation.alarm else 'No alarm'}{about} in {place} on {date}"


def facts(explanation: Explanation) -> list[tuple[str, str]]:
    """Labelled sentences; an empty label goes on from the line above."""
    lines = _of_all(explanation) if explanation.place is None else _of_one(explanation)
    lines.append(("Threshold", _threshold(explanation)))
    if explanation.counted != explanation.date:
        late = "Nothing after it could be scanned yet"
        lines.insert(0, ("Period", f"The figures are those of {explanation.counted}. {late}"))
    if (explanation.streams["reason"] == "masked").any():
        text = "Figures are withheld where a place or its cluster has a recent count below"
        lines.append(("Masked", f"{text} {explanation.mask_below}"))
    return lines


def _is_unnamed(explanation: Explanation) -> bool:
    """Whether the stream has no name, or masking withholds which one is nearest to an alarm."""
    rows = explanation.streams
    secret = len(rows) > 1 and not explanation.alarm and (rows["reason"] == "masked").all()
    return bool(secret or explanation.stream == "count")


def _of_one(explanation: Explanation) -> list[tuple[str, str]]:
    row = json_value(explanation.locations)[0]
    if row["reason"] == "masked":
        return []
    came = "The count is missing or suppressed"
    if row["observed"] is not None:
        came = plural(row["observed"], "case")
    lines = [("Observed", came)]
    if row["expected"] is not None:
        usual = f"Up to {plural(row['usual_most'], 'case')} would be usual"
        lines += [("Expected", f"{words.amount(row['expected'])}. {usual}"), *_why(explanation)]
    return [*lines, ("Verdict", _verdict(explanation, row)), *_needed(explanation, row)]


def _why(explanation: Explanation) -> list[tuple[str, str]]:
    context, table = explanation._context, explanation.parts
    parts = {} if table is None else dict(zip(table["part"], table["value"], strict=True))
    if not parts:
        return [("Why", _BASELINES.get(context.baseline, f"It is from {context.baseline}"))]
    region, share = parts["region"], parts["share"]
    lines = [
        f"The region has lately had about {words.amount(region)} cases a {context.periods.unit}",
        f"This place's share is {words.share(share)}, which makes {words.amount(region * share)}",
    ]
    lines += [
        f"x {parts[part]:.2f} {text}"
        for part, text in _FACTORS.items()
        if round(parts.get(part, 1), 2) != 1
    ]
    return [("" if at else "Why", line) for at, line in enumerate(lines)]


def _verdict(explanation: Explanation, row: dict[str, Any]) -> str:
    if row["reason"] == "missing":
        return "A missing count is evidence of nothing"
    if row["reason"] == "no-baseline":
        return "It could not be scanned: it has too little history, or no denominator"
    if row["cluster"] is None:
        return "It is in none of the clusters that were found"
    where = f"It is in cluster {row['cluster']}, whose score of {row['score']:,.2f}"
    if row["alarm"]:
        return f"{where} is above the threshold"
    if (gap := explanation.threshold - row["score"]) >= 0:
        return f"{where} is {gap:,.2f} short of the threshold"
    least = plural(explanation.settings["min_cases"], "case")
    return f"{where} is above the threshold. But an alarm needs {least} (min_cases)"


def _needed(explanation: Explanation, row: dict[str, Any]) -> list[tuple[str, str]]:
    if row["reason"] == "out-of-reach":
        return [("Needed", "No number of cases in this place and period alone would have alarmed")]
    if not (more := row["cases_needed"]):
        return []
    total = "" if not row["observed"] else f", {more + row['observed']:,} in all,"
    cases = f"{more:,} more case{'s' * (more > 1)}{total}"
    unit = explanation._context.periods.unit
    return [("Needed", f"{cases} in this place and {unit} would have raised an alarm")]


def _of_all(explanation: Explanation) -> list[tuple[str, str]]:
    rows, unit = explanation.locations, explanation._context.periods.unit
    needed, lines = rows["cases_needed"][~rows["alarm"]].dropna(), {}
    if len(needed):
        low, middle, high = (needed.quantile(q, interpolation="higher") for q in (0, 0.5, 1))
        lines["Needed"] = (
            f"From {low:,} to {high:,} more cases in one place and {unit} would raise an alarm. "
            f"In half of the places, {middle:,} or fewer would"
        )
    if explanation.streams["stream"].nunique() > 1:
        lines["Streams"] = "Each place has the stream that is nearest to an alarm there"
    if alarms := int(rows["alarm"].sum()):
        lines["Alarm"] = f"{plural(alarms, 'place')} already"
    if blind := int(rows["reason"].isin(_NO_NUMBER).sum()):
        lines["Blind"] = f"In {plural(blind, 'place')}, no number of cases would raise an alarm"
    if estimates := int(rows["estimated"].sum()):
        lines["Estimated"] = (
            f"In {plural(estimates, 'place')} (~), to save time. Beside another rise, fewer cases "
            "may do. --place gives the exact number"
        )
    return list(lines.items())


def _threshold(explanation: Explanation) -> str:
    settings, limit = explanation.settings, f"A score of {explanation.threshold:,.2f}"
    every = plural(settings["false_alarm_every"], explanation._context.periods.unit)
    origins = {
        "chance": f"for one false alarm in {every}",
        "history": f"which earlier scores passed once in {every}",
    }
    least = f". An alarm also needs {plural(settings['min_cases'], 'case')}"
    origin = origins.get(settings["threshold"], "which you have set")
    return f"{limit} ({settings['method']}), {origin}{least if settings['min_cases'] > 1 else ''}"


def place_table(explanation: Explanation, most: int = 20) -> TextTable:
    """The places that are nearest to an alarm; or, for one place, its streams."""
    one = explanation.place is not None
    rows = explanation.streams if one else explanation.locations
    ranked = rows.sort_values(["alarm", "cases_needed"], ascending=[False, True], kind="stable")
    if not one and len(rows) > most:  # a scan lists the alarms, so they leave room for the rest
        ranked = ranked[~ranked["alarm"] | (ranked["alarm"].cumsum() <= most // 4)]
    listed, places = json_value(ranked.head(most)), explanation._context.places
    positions = places.positions([row["location"] for row in listed], "The explanation")

    def cells(column: str, write: Any) -> list[str]:
        return ["" if row[column] is None else write(row[column]) for row in listed]

    columns = {
        "Place": [] if one else [places.label(at) for at in positions],
        "Stream": cells("stream", str) if explanation.streams["stream"].nunique() > 1 else [],
        ">Observed": cells("observed", "{:,}".format),
        ">Expected": cells("expected", words.amount),
        ">Cases needed": [_needed_cell(row) for row in listed],
    }
    alarms = [at for at, row in enumerate(listed) if row["alarm"]]
    return TextTable.of(columns, len(rows) - len(listed), alarms)


def _needed_cell(row: dict[str, Any]) -> str:
    if row["alarm"] or row["cases_needed"] is None:
        return "alarm" if row["alarm"] else _NO_NUMBER.get(row["reason"], "masked")
    return f"{'~' * row['estimated']}{row['cases_needed']:,}"


def period_table(periods: pd.DataFrame) -> TextTable:
    rows = json_value(periods)
    columns = {
        "Window": [str(row["date"]) for row in rows],
        ">Observed": ["" if row["observed"] is None else f"{row['observed']:,}" for row in rows],
        ">Expected": [
            "" if row["expected"] is None else words.amount(row["expected"]) for row in rows
        ],
    }
    return TextTable.of(columns)


def explanation_png(explanation: Explanation) -> bytes:
    """The map of the cases needed."""
    from foci.report.maps.png import shaded_png
    from foci.report.maps.symbols import by_cases_needed

    rows = explanation.locations
    needed = rows["cases_needed"].mask(rows["alarm"], 0).to_numpy(float, na_value=np.nan)
    notes = [f"{label}: {text}." for label, text in facts(explanation)]
    notes = [note.replace(" (~)", "") for note in notes]
    places = explanation._context.places
    return shaded_png(places, headline(explanation), by_cases_needed(needed), notes)


def explanation_paths(folder: PathLike, one_place: bool) -> list[Path]:
    return [as_path(folder) / name for name in FILES[: 2 if one_place else 3]]


def save_explanation(explanation: Explanation, folder: PathLike) -> list[Path]:
    paths = explanation_paths(folder, explanation.place is not None)
    refuse_foreign(paths)
    contents = [f"{explanation.to_json()}\n".encode(), csv_bytes(explanation.streams)]
    if explanation.place is None:
        contents.append(explanation_png(explanation))
    write_together(dict(zip(paths, contents, strict=True)))
    return paths
