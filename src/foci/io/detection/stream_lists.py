"""Cells that list several streams, such as ';GI;Fever;'."""

import re

from foci.io.counts.rows import Rows
from foci.io.detection.inquiry import Inquiry
from foci.io.tables.table import Column
from foci.support.notices import Notice, Public


def find_separator(case: Inquiry, rows: Rows) -> str | None:
    if rows.stream is None or not rows.stream.headers:
        return None
    if not (mark := _separator(rows.stream)):
        _note_lists(case, rows.stream)
        return None
    if rows.count is None or rows.count.codes.ndim == 1:
        case.found.choose("Several streams", f"between {mark!r}", "cells list them so")
        return mark
    template = (
        "Some cells of {column!r} list several streams, and each list was taken as one stream. To "
        "have them split, give a row for each date and location."
    )
    case.found.notes.append(Notice("unsplit", template, column=Public(rows.stream.header)))
    return None


def _note_lists(case: Inquiry, column: Column) -> None:
    """'Flu + RSV' beside 'Flu' and 'RSV' may be both of them, or a stream of its own."""
    if not column.matching(r"[/+&,]").any():
        return
    lists = [
        [part.strip(" []{}'\"") for part in re.split("[/+&,]", label)] for label in column.levels
    ]
    alone = {parts[0] for parts in lists if len(parts) == 1}
    if any(len(parts) > 1 and alone >= set(parts) for parts in lists):
        template = (
            "Some cells of {column!r} seem to list several streams, and each list was taken as a "
            "stream of its own. To count a case in each, write only semicolons between the names."
        )
        case.found.notes.append(Notice("unsplit", template, column=Public(column.header)))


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
