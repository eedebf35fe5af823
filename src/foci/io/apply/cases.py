"""How many cases each row stands for, at which location and in which streams."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.io.apply.rows import Rows
from foci.io.apply.sums import Amounts, Aside, Key
from foci.io.cells.numbers import MISSING, NARROW, CountValues, read_counts
from foci.io.options import Options
from foci.io.schema import Schema
from foci.io.syndromes import Syndrome, matches
from foci.io.tables.headers import plain_name, words
from foci.io.tables.table import Column
from foci.support import limits
from foci.support.arrays import Flags, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Tally, public_notice
from foci.support.text import listing


def stream_key(
    column: Column | None, totals: Sequence[str], kept: str | None
) -> tuple[Key, tuple[str, ...], list[str]]:
    """The key, the streams' names in order, and notes. `kept` is a stream even if it is a total."""
    if column is None:
        return Key.single(), ("count",), []
    slots, names, notes = stream_slots(column, column.labels, column.uses, totals, kept)
    return Key(column.codes, slots, len(names)), names, notes


def stream_slots(
    column: Column, labels: Sequence[str], uses: Integers, totals: Sequence[str], kept: str | None
) -> tuple[Integers, tuple[str, ...], list[str]]:
    """For each of the `labels` in `column`, its position among the streams, or an `Aside`."""
    what = f"{column.table.name} has {{}} different streams"
    present: Flags = (uses > 0) & np.array([bool(label) for label in labels])
    limits.check(
        what, int(present.sum()), limits.STREAMS, "Name another column with --column stream=NAME."
    )
    summed = [label in totals and label.casefold() != (kept or "").casefold() for label in labels]
    parts = present & ~np.array(summed)
    used = parts if parts.any() else present  # a total is a stream where there is no other
    if not used.any():
        raise InputError(
            f"{column.table.name}: the column {column.header!r} is blank. Fill it in, or remove it."
        )
    spellings: dict[str, str] = {}
    positions = np.flatnonzero(used).tolist()
    for at in sorted(positions, key=lambda at: (-uses[at], labels[at])):
        spellings.setdefault(_folded(labels[at]), labels[at])
    names = tuple(sorted(spellings.values()))
    slots = np.where(present, Aside.TOTAL, Aside.NO_STREAM).astype(np.int64)
    numbers = {name: at for at, name in enumerate(names)}
    slots[used] = [numbers[spellings[_folded(labels[at])]] for at in positions]
    notes: list[str] = []
    if merged := [repr(labels[at]) for at in positions if labels[at] not in numbers]:
        template = "Streams that differ only in capitals were joined: {streams}."
        notes.append(public_notice("streams-joined", template, streams=listing(merged)))
    if slips := listing(_slips(names, np.bincount(slots[used], uses[used]))):
        template = (
            "A stream with few rows looks like a slip for another: {pairs}. Correct the file."
        )
        notes.append(public_notice("stream-slip", template, pairs=slips))
    return slots, names, notes


def _folded(label: str) -> str:
    return label.translate(NARROW).casefold()


def _slips(names: Sequence[str], rows: Integers) -> Iterable[str]:
    """'cough.' and 'couhg' beside 'cough', but not 'Hepatitis E' beside 'Hepatitis A'."""
    spelled = np.array([not re.fullmatch(r"\w*\d[\w.]*|\w+(\.\d+)+", name) for name in names])
    rows = np.where(spelled, rows, np.nan)  # a code is always one slip away from another
    for rare in np.flatnonzero(rows <= np.nanmax(rows, initial=0) / 5)[:100].tolist():
        for common in np.flatnonzero(rows >= 5 * rows[rare])[:1_000].tolist():
            one, other = names[rare], names[common]
            marks = [
                re.findall(r"[<>+]|-$|\d+|\b[^\W\d]{1,3}\b", text.lower()) for text in (one, other)
            ]
            same = plain_name(one) == plain_name(other) and re.findall("[<>+]", one) == re.findall(
                "[<>+]", other
            )
            near = (
                marks[0] == marks[1]
                and abs(len(one) - len(other)) <= 1
                and len(one) > 3
                and _one_slip_apart(words(one), words(other))
            )
            if same or near:
                yield f"{one!r} for {other!r}"
                break


def _one_slip_apart(one: str, other: str) -> bool:
    shared = sum(block.size for block in SequenceMatcher(None, one, other).get_matching_blocks())
    return shared >= max(len(one), len(other)) - 1


ANONYMOUS = rf"{MISSING}|^(unk|unknown|pending|tbd|\?+|x+|00+)$"  # in a column of ids
ROUNDED = r"^\d([.,]\d+)?e\+\d+$"
MOST_CELLS = 10  # dates and places that corrections could give to one visit
_IGNORE = "or add --column visit= to count every row."


@dataclass(frozen=True)
class Cases:
    """amounts: the "values", and the "least" and "most" of counts if some are suppressed.

    repeats: the rows that repeat a visit in the same stream.
    """

    streams: tuple[str, ...]
    key: Key
    amounts: dict[str, Amounts]
    notes: list[str] = field(default_factory=list)
    repeats: Flags | None = None


@dataclass(frozen=True)
class RowKeys:
    """Where the rows fall in time and space; and for each row, the day of its report, if any."""

    period: Key
    place: Key
    reported: Integers | None


def read_cases(rows: Rows, schema: Schema, options: Options, placed: RowKeys) -> Cases:
    codes: NDArray[Any]
    if rows.count is None:
        codes, values = rows.filled.view(np.uint8), CountValues(np.array([0.0, 1.0]))
    else:
        codes, values = rows.count.codes, read_counts(rows.count, schema.counts, options.decimal)
    ranges = (
        {}
        if options.cumulative
        else dict(zip(("least", "most"), values.ranges or (), strict=False))
    )
    amounts = {
        name: Amounts(codes, each) for name, each in {"values": values.numbers, **ranges}.items()
    }
    totals, kept = schema.totals.get("stream", ()), options.denominator
    if options.syndromes or (schema.separator and rows.stream):
        leaders = None if options.revised else _leaders(rows, placed, Key.single())
        if rows.stream and schema.separator:
            names, found, notes = _by_list(rows.stream, schema.separator, totals, kept)
            cases = _in_each(names, found, Aside.NO_STREAM, amounts, leaders)
        else:
            names, found, notes = _by_syndrome(rows, options.syndromes)
            cases = _in_each(names, found, Aside.NO_SYNDROME, amounts, leaders)
        return replace(cases, notes=[*_many_repeats(rows, cases.repeats), *cases.notes, *notes])
    key, names, notes = stream_key(rows.stream, totals, kept)
    if options.revised or (leaders := _leaders(rows, placed, key)) is None:
        return Cases(names, key, amounts, notes)
    repeats = leaders != np.arange(len(leaders))
    notes = [*_many_repeats(rows, repeats), *notes]
    return Cases(names, key.without(repeats, Aside.REPEAT), amounts, notes, repeats)


def visit_numbers(rows: Rows) -> Integers | None:
    """A number for each row's visit. A row with no id is a visit of its own."""
    if (column := rows.other("visit")) is None:
        return None
    column = column.distinct()
    column.refuse(
        column.matching(ROUNDED),
        f"is an id that a spreadsheet has rounded. Export the ids as text, {_IGNORE}",
    )
    own = len(column.values) + np.arange(len(column.codes))
    return np.where(column.matching(ANONYMOUS)[column.codes], own, column.codes)


def _leaders(rows: Rows, placed: RowKeys, stream: Key) -> Integers | None:
    """For each row, the row that stands for its visit in its stream: the earliest usable one."""
    column = rows.other("visit")
    if column is None or len(column.distinct().values) == len(column.codes):
        return None
    visit = visit_numbers(rows)
    assert visit is not None
    keys = (placed.period, placed.place, stream)
    when, where, what = (np.broadcast_to(key.slots[key.codes], visit.shape) for key in keys)
    usable = (when >= 0) & (where >= 0)
    _check_ids(rows.others["visit"][0], visit[usable], (when * placed.place.size + where)[usable])
    reported = [] if placed.reported is None else [placed.reported]
    order = np.lexsort((where, when, *reported, ~usable, what, visit))
    opens = np.ones(len(order), dtype=bool)
    opens[1:] = (np.diff(visit[order]) != 0) | (np.diff(what[order]) != 0)
    leaders = np.empty(len(order), np.int64)
    leaders[order] = order[opens][opens.cumsum() - 1]
    return leaders


def _check_ids(column: Column, visit: Integers, cell: Integers) -> None:
    """Refuse ids that do not identify visits: nearly all cases would be taken for repeats."""
    size = int(cell.max(initial=0)) + 1
    cells = np.bincount(np.unique(visit * size + cell) // size, minlength=1)
    scattered = np.count_nonzero(cells > 2) > max(MOST_CELLS, np.count_nonzero(cells) / 2)
    if scattered or cells.max() > MOST_CELLS:
        raise InputError(
            f"{column.table.name}: the column {column.header!r} does not identify visits, as one "
            f"id has {cells.max():,} different dates or places. Give ids that are unique across "
            f"days and facilities, {_IGNORE}"
        )


def _many_repeats(rows: Rows, repeats: Flags | None) -> list[str]:
    if repeats is None or repeats.sum() < max(10, rows.filled.sum() / 5):
        return []
    template = (
        "{repeats:,} of the {rows:,} rows repeat a visit's id, and were set aside. Check that the "
        f"ids are unique across days and facilities, {_IGNORE}"
    )
    return [Notice("many-repeats", template, repeats=repeats.sum(), rows=rows.filled.sum())]


def _by_syndrome(
    rows: Rows, syndromes: Sequence[Syndrome]
) -> tuple[tuple[str, ...], Flags, list[str]]:
    """The syndromes' names, which rows (syndromes, rows) match each, and notes."""
    complaints, diagnoses = rows.others.get("complaint", []), rows.others.get("diagnosis", [])
    blind = [
        each.name
        for each in syndromes
        if not (each.complaints and complaints) and not (each.codes and diagnoses)
    ]
    if blind:
        raise InputError(
            f"{rows.table.name} has no column of chief complaints or diagnoses by which to tell "
            f"{listing(blind)}. Name it with --column complaint=NAME or --column diagnosis=NAME."
        )
    found, notes = matches(syndromes, complaints, diagnoses), list[str]()
    for kind, key, columns in (
        ("complaint", "complaints", complaints),
        ("diagnosis", "codes", diagnoses),
    ):
        blank = not any(each.uses[~each.matching(MISSING)].any() for each in columns)
        if columns and blank and any(getattr(each, key) for each in syndromes):
            template = (
                "The syndromes have {key}, but every {kind} in {file} is blank. Check the export."
            )
            notes.append(
                public_notice("blank-column", template, key=key, kind=kind, file=rows.table.name)
            )
    if silent := [each.name for each, fits in zip(syndromes, found, strict=True) if not fits.any()]:
        template = "No visit matched {syndromes}. Check the definition."
        notes.append(public_notice("no-match", template, syndromes=listing(silent)))
    return tuple(each.name for each in syndromes), found, notes


def _by_list(
    column: Column, separator: str, totals: Sequence[str], kept: str | None
) -> tuple[tuple[str, ...], Flags, list[str]]:
    """The streams that the cells list, which rows (streams, rows) list each, and notes."""
    pairs = [
        (at, part.strip())
        for at, label in enumerate(column.labels)
        for part in label.split(separator)
    ]
    value = np.array([at for at, _ in pairs])
    labels, part = np.unique(
        np.array([text for _, text in pairs], dtype=object), return_inverse=True
    )
    uses = np.bincount(part, column.uses[value]).astype(np.int64)
    slots, names, notes = stream_slots(column, labels.tolist(), uses, totals, kept)
    listed, used = np.zeros((len(names), len(column.labels)), dtype=bool), slots[part] >= 0
    listed[slots[part][used], value[used]] = True
    limits.check_memory(
        f"Splitting {column.header!r}", 6 * len(names) * len(column.codes), "Export fewer rows."
    )
    return names, listed[:, column.codes], notes


def _in_each(
    names: tuple[str, ...],
    found: Flags,
    unmatched: Aside,
    amounts: dict[str, Amounts],
    leaders: Integers | None,
) -> Cases:
    """A visit is a case in each stream for which any of its rows is `found`."""
    repeats = np.zeros(found.shape[1], dtype=bool)
    if leaders is not None:
        repeats = leaders != np.arange(len(leaders))
        for fits in found:
            fits[leaders[fits]] = True
        found[:, repeats] = False
    counted = np.vstack([found, ~found.any(axis=0) & ~repeats, repeats])
    slots = np.array([*range(len(names)), unmatched, Aside.REPEAT], dtype=np.int64)
    notes: list[str] = []
    if several := int((found.sum(axis=0, dtype=np.int16) > 1).sum()):
        template = "{visits} matched several syndromes: one case in each."
        notes.append(Notice("several-streams", template, visits=Tally(several, "visit")))
    own = amounts["values"]
    codes = np.where(
        counted, own.codes, np.min_scalar_type(-len(own.numbers) - 1).type(len(own.numbers))
    )
    spread = {name: Amounts(codes, np.append(each.numbers, 0)) for name, each in amounts.items()}
    return Cases(
        names, Key(np.arange(len(slots))[:, None], slots, len(names)), spread, notes, repeats
    )
